package producer

import (
	"context"
	"crypto/sha256"
	"iter"
	"slices"
	"unicode/utf8"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/tuple"
	"github.com/vennstream/venn/policy"
)

// Set describes what to publish. Only Tag is required.
type Set struct {
	// Tag names the round.
	Tag string
	// Attributes are what policies decide on. The round and the date are added.
	Attributes []string
	// Exclude lists grants that must not open the set. Revoked ones are added.
	Exclude []string
	// IDColumns names the parts of an ID; one part called "id" by default.
	IDColumns []string
	// PayloadColumns names the cells of Record.Data, which a grant for items
	// reveals for shared IDs only.
	PayloadColumns []string
	Normalize      []Normalizer
	// PadTo hides the set's size by adding dummies up to this many items.
	PadTo int
	// MatchOnly makes a set that can give positions or a count but never an ID,
	// at about half the cost.
	MatchOnly bool
	// BatchSize lowers the number of items in a batch, the unit of work, from
	// the most that fits (4,096 for short IDs).
	BatchSize int

	// OnRead, if set, gets the summary before anything is published.
	OnRead func(Summary)
	// OnProgress, if set, hears of each batch that the broker has accepted.
	OnProgress func(done, batches int)
}

func (s *Set) spec() (spec crypto.SetSpec, err error) {
	spec = crypto.SetSpec{
		Tag: s.Tag, MatchOnly: s.MatchOnly, BatchSize: s.BatchSize,
		Columns: crypto.Columns{ID: s.IDColumns, Payload: s.PayloadColumns},
	}
	if len(s.IDColumns) == 0 {
		spec.Columns.ID = []string{"id"}
	}
	switch {
	case s.PadTo < 0 || s.PadTo > crypto.MaxItems:
		return spec, fault.Inputf("a set can be padded to 0 to %d items, not %d", crypto.MaxItems, s.PadTo)
	case s.MatchOnly && len(s.PayloadColumns) > 0:
		return spec, fault.Inputf("a match-only set cannot carry a payload")
	}
	if spec.Recipe, err = newRecipe(len(spec.Columns.ID), s.Normalize); err != nil {
		return spec, err
	}
	if spec.Attributes, err = policy.Asserted(s.Attributes...); err != nil {
		return spec, fault.Mark(fault.ErrInput, err)
	}
	for _, grant := range s.Exclude {
		if err := crypto.CheckName(grant); err != nil {
			return spec, err
		}
		spec.Attributes = spec.Attributes.With(policy.Exclude(grant))
	}
	return spec, nil
}

// load reads and counts the set's records into t.
func (s *Set) load(ctx context.Context, t *ranked, records iter.Seq2[Record, error], recipe crypto.Recipe) error {
	err := t.read(ctx, records, recipe, func(dst []byte, r Record) ([]byte, error) {
		switch dst = tuple.Append(dst, r.Data); {
		case len(r.Data) != len(s.PayloadColumns):
			return nil, recordErrorf(r.Line, "the payload has %d cell(s), and the set has %d payload column(s)", len(r.Data), len(s.PayloadColumns))
		case len(dst) > crypto.MaxPayloadBytes:
			return nil, recordErrorf(r.Line, "the payload has %d bytes; the limit is %d", len(dst), crypto.MaxPayloadBytes)
		case slices.ContainsFunc(r.Data, func(cell string) bool { return !utf8.ValidString(cell) }):
			return nil, recordErrorf(r.Line, "the payload is not valid UTF-8")
		}
		return dst, nil
	})
	if err == nil {
		err = t.count(ctx, true)
	}
	if err != nil {
		return err
	}
	if s.OnRead != nil {
		s.OnRead(t.summary)
	}
	if s.PadTo > 0 && s.PadTo < t.summary.Distinct {
		return recordErrorf(0, "the set has %d distinct IDs, more than the %d it was to be padded to", t.summary.Distinct, s.PadTo)
	}
	return nil
}

// Survey reads records as Publish would and returns the summary. It needs no
// key, no broker and no tag.
func Survey(ctx context.Context, set Set, records iter.Seq2[Record, error], opts Options) (Summary, error) {
	spec, err := set.spec()
	if err != nil {
		return Summary{}, err
	}
	t := &ranked{Sorter: opts.sorter(), rank: func(id []byte) [crypto.RankSize]byte {
		sum := sha256.Sum256(id)
		return [crypto.RankSize]byte(sum[:])
	}}
	defer t.Close()
	err = set.load(ctx, t, records, spec.Recipe)
	return t.summary, err
}
