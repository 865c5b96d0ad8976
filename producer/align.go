package producer

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/result"
	"github.com/vennstream/venn/internal/spill"
	"github.com/vennstream/venn/internal/tuple"
)

// Duplicates says what Align does with rows that have the same ID.
type Duplicates string

// The choices. The zero value refuses a table with repeated IDs.
const (
	First Duplicates = "first"
	Last  Duplicates = "last"
	All   Duplicates = "all" // every row, each with the index of its ID
)

// Check returns the error with which Align would refuse the summarised records
// for their repeated IDs, so that a caller can stop before it publishes them.
func (d Duplicates) Check(s Summary) error {
	if d != "" || s.Repeated == 0 {
		return nil
	}
	return fault.Suggest(recordErrorf(0, "%d row(s) repeat an ID, first on line %d; say which to keep: first, last or all", s.Repeated, s.FirstRepeat), "duplicates")
}

// Alignment names the result to align with.
type Alignment struct {
	Grant string
	Tag   string
	// Wait is how long to wait for the round to end.
	Wait       time.Duration
	Duplicates Duplicates
	// IDColumns names the parts of the records' IDs, if not as they were published.
	IDColumns []string
	// Normalize is for a table that spells its IDs otherwise than the published
	// one: another region or order of dates, or plain for hashed. It adds no step.
	Normalize []Normalizer
	// OnProgress, if set, hears of the round while Align waits.
	OnProgress func(status.Progress)
}

// Align calls emit with the Data of each record whose ID is shared. The index
// counts the shared IDs from 0, and means the same ID to every client.
//
// IDs are normalised as they were for publishing. Under a grant for positions
// the records must have exactly the published IDs, and under one for items at
// least the shared ones. Nothing is emitted until that is certain.
//
// The error matches crypto.ErrDenied if the round was denied, and
// crypto.ErrIncomplete if it has not ended.
func (p *Producer) Align(ctx context.Context, a Alignment, records iter.Seq2[Record, error], emit func(index int, data []string) error) (Summary, error) {
	if !slices.Contains([]Duplicates{"", First, Last, All}, a.Duplicates) {
		return Summary{}, fault.Inputf("of rows with one ID, keep first, last or all, not %.40q", a.Duplicates)
	}
	reader, err := result.NewReader(p.id, a.Grant)
	if err != nil {
		return Summary{}, err
	}
	if reader.Conn, err = bus.Dial(ctx, p.id.File, p.id.Name, p.opts.Connection); err != nil {
		return Summary{}, err
	}
	defer reader.Conn.Close()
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
	unused   error            // why Normalize was not applied
	rows     *ranked
	wanted   *spill.Sorter // key, index
	out      *spill.Sorter // index, row number, data
	scratch  []byte
}

func (al *aligner) run(ctx context.Context, records iter.Seq2[Record, error], emit func(int, []string) error) error {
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
	err = al.rows.read(ctx, records, func(dst []byte, r Record) ([]byte, error) {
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
	al.rows.summary.Hints = al.closing.Hints()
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
	if err := al.Duplicates.Check(al.rows.summary); err != nil {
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
	padTo := min(al.set.Items, crypto.MaxItems)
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

func (al *aligner) readWanted(ctx context.Context) error {
	index := 0
	want := func(key []byte) error {
		al.scratch, index = number(key, index), index+1
		return al.wanted.Add(al.scratch)
	}
	for chunk, err := range al.reader.Chunks(ctx, al.Tag, al.closing) {
		if err != nil {
			return err
		}
		for _, position := range chunk.Positions {
			if err := want(number(al.scratch[:0], position)); err != nil {
				return err
			}
		}
		for _, row := range chunk.Rows {
			rank := al.rows.rank(row.ID)
			if err := want(append(al.scratch[:0], rank[:]...)); err != nil {
				return err
			}
		}
	}
	return nil
}

func (al *aligner) merge(ctx context.Context) error {
	next, stop := iter.Pull2(al.wanted.All())
	defer stop()
	want, wantErr, _ := next()
	position, found := -1, 0
	var index []byte // of the current ID, if it is shared
	err := al.rows.rows(ctx, func(r row, first bool) error {
		if first {
			position, index = position+1, nil
			key := r.rank()
			if al.closing.Reveal == crypto.Positions && !al.inSeries() {
				key = number(al.scratch[:0], position)
			}
			for want != nil && bytes.Compare(want[:len(want)-8], key) < 0 {
				want, wantErr, _ = next()
			}
			if want != nil && bytes.HasPrefix(want, key) && r.number() > 0 {
				index, found = want[len(key):], found+1
			}
		}
		if index == nil || wantErr != nil {
			return wantErr
		}
		order := r.number()
		if al.Duplicates == Last {
			order = ^order
		}
		al.scratch = append(number(append(al.scratch[:0], index...), order), r.item().Payload...)
		return al.out.Add(al.scratch)
	})
	if err == nil && found != al.closing.Count {
		err = al.mismatch(ctx, fmt.Sprintf("the table lacks %d of the %d shared IDs, so its rows would not line up with the others'",
			al.closing.Count-found, al.closing.Count))
	}
	return err
}

func (al *aligner) emitAll(ctx context.Context, emit func(int, []string) error) error {
	previous := -1
	for r, err := range al.out.All() {
		if err != nil {
			return err
		}
		index := int(binary.BigEndian.Uint64(r))
		if index == previous && al.Duplicates != All {
			continue
		}
		previous = index
		n, used := binary.Uvarint(r[16:])
		data, err := tuple.Split(nil, r[16+used:], int(n))
		if err != nil {
			return fmt.Errorf("reading a row back: %w", err)
		}
		if err := emit(index, data); err != nil {
			return err
		}
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
	}
	return nil
}
