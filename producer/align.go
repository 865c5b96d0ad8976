package producer

import (
	"context"
	"encoding/binary"
	"fmt"
	"iter"
	"slices"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/result"
	"github.com/vennstream/venn/internal/spill"
	"github.com/vennstream/venn/internal/tuple"
)

// Align calls emit with the Data of each record whose ID is shared, or that is
// linked. The index counts those from 0, and means the same to every client. For
// the other rows, which a.Rows can ask for, it is Unshared.
//
// IDs are normalised as they were for publishing. Under a grant for positions
// the records must have exactly the published IDs, and under one for items at
// least the shared ones. Nothing is emitted until that is certain.
//
// The error matches crypto.ErrDenied if the round was denied, and
// crypto.ErrIncomplete if it has not ended.
func (p *Producer) Align(ctx context.Context, a Alignment, records iter.Seq2[Record, error], emit func(index int, data []string) error) (Summary, error) {
	return p.AlignRows(ctx, a, records, func(r Aligned) error { return emit(r.Index, r.Data) })
}

// AlignRows is Align with the score of each link.
func (p *Producer) AlignRows(ctx context.Context, a Alignment, records iter.Seq2[Record, error], emit func(Aligned) error) (Summary, error) {
	if err := a.check(); err != nil {
		return Summary{}, err
	}
	reader, err := result.NewReader(p.id, a.Grant)
	if err != nil {
		return Summary{}, err
	}
	if reader.Archive, err = protocol.Connect(ctx, p.id, p.opts.Connection); err != nil {
		return Summary{}, err
	}
	defer reader.Archive.Close()
	closing, err := reader.Wait(ctx, a.Tag, a.Wait, a.OnProgress)
	if err != nil {
		return Summary{}, err
	}
	al := &aligner{
		Alignment: a, reader: reader, closing: closing,
		rows: &ranked{Sorter: p.opts.sorter(), opts: p.opts}, wanted: p.opts.sorter(), out: p.opts.sorter(),
	}
	defer al.rows.Close()
	defer func() { al.wanted.Close() }()
	defer al.out.Close()
	err = al.run(ctx, records, emit)
	return al.rows.summary, err
}

// aligner merges two sorted sequences: the client's rows, and the shared items
// keyed by rank or position. A third sort puts the hits in the common order.
type aligner struct {
	Alignment
	reader   *result.Reader
	closing  *result.Closing
	set      result.Set       // the client's own
	manifest *crypto.Manifest // of that set, if the archive has it
	memo     *memo            // in that manifest, if there is one
	fields   fieldMap         // if it has rules
	unused   error            // why Normalize was not applied
	rows     *ranked
	wanted   *spill.Sorter // key, index, score
	out      *spill.Sorter // place, data
	scratch  []byte
}

func (al *aligner) run(ctx context.Context, records iter.Seq2[Record, error], emit func(Aligned) error) error {
	id := al.reader.Identity
	k := slices.IndexFunc(al.closing.Sets, func(s result.Set) bool { return s.Client == id.Name })
	if al.closing.Reveal == crypto.Count || k < 0 {
		return fault.Inputf("grant %s reveals only a count; aligning needs a grant for items or positions", al.Grant)
	}
	al.set = al.closing.Sets[k]
	key, err := id.Client.AtGeneration(al.set.Generation)
	if err != nil {
		return err
	}
	if err := al.recallForm(ctx); err != nil {
		return err
	}
	al.rows.rank = al.spec().Order(key).Rank
	if al.wantsUnshared() {
		al.rows.leftOut = func(number int, data []byte) error { return al.keep(nil, number, data) }
	}
	err = al.rows.read(ctx, al.fields.apply(records, len(al.IDColumns)), func(dst []byte, r Record) ([]byte, error) {
		return tuple.Append(binary.AppendUvarint(dst, uint64(len(r.Data))), r.Data), nil
	})
	if err == nil {
		err = al.rows.count(ctx, false)
	}
	if err != nil {
		return err
	}
	if al.unused != nil {
		al.rows.summary.warn(Finding{Kind: "unused-steps", Text: fmt.Sprintf("the published normalisers apply, and not those given: %v", al.unused)})
	}
	if al.rows.summary.Hints = al.closing.Hints(); al.closing.Linked() {
		al.rows.summary.Scores = map[int]int{}
	}
	if al.closing.Reveal == crypto.Positions {
		if err := al.checkPublished(ctx, key); err != nil {
			return err
		}
	}
	if err := al.readWanted(ctx); err != nil {
		return err
	}
	if al.inSeries() {
		if err := al.rankWanted(ctx, key); err != nil {
			return err
		}
	}
	if err := al.merge(ctx); err != nil {
		return err
	}
	// Last, since a wrong column is likely to repeat itself too.
	if err := al.Kept().Check(al.rows.summary); err != nil {
		return err
	}
	return al.emitAll(ctx, emit)
}

// checkPublished restores the set's padding and compares digests. A position
// in any other set would point at the wrong row.
func (al *aligner) checkPublished(ctx context.Context, key *crypto.ClientKey) error {
	draft, err := key.NewDraft(al.spec())
	if err != nil {
		return err
	}
	draft.Plan(0)
	padTo := min(al.set.Records(), crypto.MaxItems)
	if al.memo != nil && al.memo.distinct() != al.rows.summary.Distinct {
		padTo = 0 // it is another set, whatever is added
	}
	if err := al.rows.pad(ctx, al.spec().Order(key), padTo); err != nil {
		return err
	}
	err = al.rows.rows(ctx, func(r row, first bool) error {
		switch {
		case !first:
			return nil
		case al.inSeries():
			return draft.Keep([crypto.RankSize]byte(r.rank()))
		}
		return draft.Add(crypto.Item{ID: r.item().ID})
	})
	if al.inSeries() {
		draft.Inherit(al.manifest.Series.Earlier, nil, 0)
	}
	if err == nil && draft.IDDigest() != al.set.IDDigest {
		err = al.mismatch(ctx, fmt.Sprintf("these IDs are not the set that %s published for round %q, so its positions do not apply", al.set.Client, al.Tag))
	}
	return err
}

func number(dst []byte, n int) []byte { return binary.BigEndian.AppendUint64(dst, uint64(n)) }
