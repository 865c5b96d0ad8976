package producer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/memo"
	"github.com/vennstream/venn/internal/recipe"
	"github.com/vennstream/venn/internal/result"
	"github.com/vennstream/venn/internal/spill"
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
func (p *Producer) Align(
	ctx context.Context, a Alignment, records iter.Seq2[Record, error], emit func(index int, data []string) error,
) (Summary, error) {
	return p.AlignRows(ctx, a, records, func(r Aligned) error { return emit(r.Index, r.Data) })
}

// AlignRows is Align with the score of each link, and with pseudonyms.
func (p *Producer) AlignRows(
	ctx context.Context, a Alignment, records iter.Seq2[Record, error], emit func(Aligned) error,
) (Summary, error) {
	if err := a.check(); err != nil {
		return Summary{}, err
	}
	if _, err := result.GrantFor(p.id.Identity, a.Grant); err != nil {
		return Summary{}, err
	}
	archive, err := p.id.Dial(ctx)
	if err != nil {
		return Summary{}, err
	}
	defer archive.Close()
	if err := archive.ReconcileIfServed(ctx); err != nil {
		return Summary{}, err
	}
	al, err := newAligner(ctx, a, &result.Reader{Visit: archive, Grant: a.Grant}, p.opts)
	if err != nil {
		return Summary{}, err
	}
	defer al.Close()
	err = al.run(ctx, records, emit)
	return al.rows.summary, err
}

// aligner merges two sorted sequences: the client's rows, and the keys of those that
// the result wants. A third sort puts the hits in the common order.
type aligner struct {
	Alignment
	opts    Options
	reader  *result.Reader
	closing *result.Closing
	want    wantFunc

	// Of the client's own set in the result.
	set       result.Set
	key       *crypto.ClientKey
	manifest  *crypto.Manifest // nil for some of version 1
	memo      *memo.Memo       // if that manifest has one
	maker     itemMaker
	placement placement

	unusedSteps error // why Normalize was not applied
	rows        *sortedRows
	wanted      *spill.Sorter // key, place
	out         *spill.Sorter // place, number, data
	scratch     []byte
}

// newAligner waits for the round to end, and recalls how the client's set was made.
// The caller closes the result.
func newAligner(ctx context.Context, a Alignment, reader *result.Reader, opts Options) (*aligner, error) {
	closing, err := reader.Wait(ctx, a.Tag, a.Wait, a.OnProgress)
	if err != nil {
		return nil, err
	}
	al := &aligner{Alignment: a, opts: opts, reader: reader, closing: closing}
	if err := al.followResult(); err != nil {
		return nil, err
	}
	if err := al.recallSet(ctx); err != nil {
		return nil, err
	}
	if al.maker, err = recallItemMaker(&a, al.set.Recipe, al.memo, opts); err != nil {
		return nil, err
	}
	builder, err := al.recallIDBuilder()
	if err != nil {
		return nil, err
	}
	if al.placement, err = recallPlacement(reader.Party, a.Tag, al.manifest, opts); err != nil {
		return nil, err
	}
	al.rows = newSortedRows(builder, al.placement.order(al.key).Rank, opts)
	al.rows.dropIDs = al.placement.ranksSuffice()
	al.wanted, al.out = opts.sorter(), opts.sorter()
	return al, nil
}

// followResult fits the alignment to what the grant reveals.
func (al *aligner) followResult() error {
	revealed, err := resultOf(al.Grant, al.closing.Reveal)
	if err != nil {
		return err
	}
	if al.want, err = chooseWant(al.Grant, revealed); err != nil {
		return err
	}
	if revealed.Separate {
		if al.Rows != "" && al.Rows != AllRows {
			return fault.Suggest(fault.Inputf("grant %s reveals %s, and so not which rows are shared", al.Grant, revealed.Name), "rows")
		}
		al.Rows = AllRows
	}
	if al.OnReveal != nil {
		return al.OnReveal(al.closing.Reveal)
	}
	return nil
}

func (al *aligner) Close() error {
	return errors.Join(al.rows.Close(), al.wanted.Close(), al.out.Close(), al.maker.Close(), al.placement.Close())
}

// recallSet finds the client's set in the result, with its key, manifest and memo.
func (al *aligner) recallSet(ctx context.Context) (err error) {
	id := al.reader.Identity
	k := slices.IndexFunc(al.closing.Sets, func(s result.Set) bool { return s.Client == id.Name })
	if k < 0 {
		return fmt.Errorf("the result of round %q has no set of %s", al.Tag, id.Name)
	}
	al.set = al.closing.Sets[k]
	if al.key, err = id.Client.AtGeneration(al.set.Generation); err != nil {
		return err
	}
	if al.manifest, err = al.ownManifest(ctx); err != nil {
		return err
	}
	al.memo = memo.Recall(id.Client, al.manifest)
	return nil
}

// ownManifest returns that of the client's set in the result, which its own key must
// have signed for this round. A set of version 1 has nothing in it that aligning needs.
func (al *aligner) ownManifest(ctx context.Context) (*crypto.Manifest, error) {
	inResult := func(m *crypto.Manifest) bool {
		return m != nil && m.IDDigest == al.set.IDDigest && m.Generation == al.set.Generation &&
			crypto.CheckRecipes("", m.Recipe, "", al.set.Recipe) == nil
	}
	m, err := al.reader.Journal.Set(al.Tag)
	if err != nil || inResult(m) || m == nil && al.set.Version == 1 {
		return m, err
	}
	if m, err = fetchManifest(ctx, al.reader.Visit, al.Tag); err != nil || inResult(m) {
		return m, err
	}
	return nil, fmt.Errorf("the result of round %q was not made from the set that %s published for it", al.Tag, al.set.Client)
}

// recallIDBuilder prepares to form IDs as they were published, but for the spelling
// that Normalize gives.
func (al *aligner) recallIDBuilder() (*idBuilder, error) {
	m := cmp.Or(al.memo, &memo.Memo{KeepPlaceholders: al.set.Version == 1})
	r := al.maker.recipe()
	for k, list := range m.Steps {
		published, err := recipe.ParseSteps(list)
		if err != nil {
			return nil, err
		}
		r.steps[k].Respell(published)
	}
	al.unusedSteps = r.steps.Spell(texts(al.Normalize), r.parts)
	return newIDBuilder(al.maker, m.Missing, m.KeepPlaceholders), nil
}

func (al *aligner) run(ctx context.Context, records iter.Seq2[Record, error], emit func(Aligned) error) error {
	if err := al.load(ctx, records); err != nil {
		return err
	}
	wished, err := al.want(ctx, al)
	if err != nil {
		return err
	}
	if err := al.merge(ctx, wished); err != nil {
		return err
	}
	// Last, since a wrong column is likely to repeat itself too.
	if err := al.Kept().Check(al.rows.summary); err != nil {
		return err
	}
	return al.emitAll(ctx, wished, emit)
}

// load reads, sorts and counts the records.
func (al *aligner) load(ctx context.Context, records iter.Seq2[Record, error]) error {
	if al.wantsUnshared() {
		al.rows.onLeftOut = func(number int, data []byte) error { return al.keep(nil, number, data) }
	}
	if err := al.rows.read(ctx, records, appendData); err != nil {
		return err
	}
	if err := al.rows.summarize(ctx, false); err != nil {
		return err
	}
	if al.unusedSteps != nil {
		text := fmt.Sprintf("the published normalisers apply, and not those given: %v", al.unusedSteps)
		al.rows.summary.warn(Finding{Kind: "unused-steps", Text: text})
	}
	al.rows.summary.Hints = al.closing.Hints()
	al.rows.summary.Digest = al.closing.ShortDigest()
	return nil
}
