package producer

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"slices"
	"time"
	"unicode/utf8"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/memo"
	"github.com/vennstream/venn/internal/tuple"
	"github.com/vennstream/venn/internal/variant"
	"github.com/vennstream/venn/policy"
)

// localSet is a set on its way from records to items. It needs no key and no archive.
type localSet struct {
	Set
	opts      Options
	dimension int // of the deployment
	maker     itemMaker
	placement placement
	asserted  policy.Set // the attributes that the options give
	spec      crypto.SetSpec
	rows      *sortedRows // once it is loaded
}

// newLocalSet refuses bad options, for a deployment of that dimension. The caller
// closes the result.
func newLocalSet(s Set, dedicated *crypto.DedicatedKey, dimension int, opts Options) (*localSet, error) {
	if len(s.IDColumns) == 0 {
		s.IDColumns = []string{"id"}
	}
	kind, err := s.kind(dedicated != nil)
	if err != nil {
		return nil, err
	}
	l := &localSet{Set: s, opts: opts, dimension: dimension}
	if l.placement, err = newPlacement(&s, kind, &l.spec, opts); err != nil {
		return nil, err
	}
	if len(s.PayloadColumns) > 0 {
		if err := kind.CheckPayload(); err != nil {
			return nil, err
		}
	}
	if l.maker, err = newItemMaker(&s, kind, opts); err != nil {
		return nil, err
	}
	if err := l.makeSpec(kind, dedicated); err != nil {
		return nil, err
	}
	return l, nil
}

// makeSpec describes the set as far as its options do, and checks that much.
func (l *localSet) makeSpec(kind *variant.Kind, dedicated *crypto.DedicatedKey) error {
	r := l.maker.recipe()
	most := crypto.MaxItems / r.itemsPerID
	if l.PadTo < 0 || l.PadTo > most {
		return fault.Inputf("a set can be padded to 0 to %d %s, not %d", most, r.words.counted, l.PadTo)
	}
	var err error
	if l.asserted, err = l.attributes(); err != nil {
		return err
	}
	l.spec = crypto.SetSpec{
		Tag:        l.Tag,
		Series:     l.Series,
		Dedicated:  dedicated,
		Attributes: l.asserted.With(policy.Round(l.Tag)),
		Stamp:      policy.Set{policy.Date(time.Now())},
		Recipe:     r.shared,
		Columns:    crypto.Columns{ID: r.parts, Payload: l.PayloadColumns},
		MatchOnly:  !kind.SealsItems,
		BatchSize:  l.BatchSize,
	}
	return cmp.Or(
		crypto.CheckTag(l.Tag),
		l.spec.Check(l.dimension, l.PadTo*r.itemsPerID, 0),
		memo.CheckMissing(l.Missing),
	)
}

func (l *localSet) Close() error {
	err := errors.Join(l.maker.Close(), l.placement.Close())
	if l.rows != nil {
		err = errors.Join(err, l.rows.Close())
	}
	return err
}

// load reads, sorts and counts the records, and refuses a set that is too large.
func (l *localSet) load(ctx context.Context, records iter.Seq2[Record, error], rank rankFunc) error {
	l.rows = newSortedRows(newIDBuilder(l.maker, l.Missing, l.KeepPlaceholders), rank, l.opts)
	l.rows.dropIDs = l.placement.ranksSuffice()
	l.rows.attributes = l.asserted
	if err := l.rows.read(ctx, records, l.appendPayload); err != nil {
		return err
	}
	if err := l.rows.summarize(ctx, true); err != nil {
		return err
	}
	if err := l.maker.findRepeats(ctx, l.rows); err != nil {
		return err
	}
	if err := l.maker.assess(ctx, l.rows); err != nil {
		return err
	}
	if err := l.memo().Check(); err != nil {
		return err
	}
	l.spec.Columns.Shapes = l.rows.builder.shapes()
	if l.OnRead != nil {
		l.OnRead(l.rows.summary)
	}
	return l.checkSize()
}

func (l *localSet) appendPayload(dst []byte, r Record) ([]byte, error) {
	dst = tuple.Append(dst, r.Data)
	switch {
	case len(r.Data) != len(l.PayloadColumns):
		return nil, recordErrorf(r.Line, "the payload has %d cell(s), and the set has %d payload column(s)",
			len(r.Data), len(l.PayloadColumns))
	case len(dst) > crypto.MaxPayloadBytes:
		return nil, recordErrorf(r.Line, "the payload has %d bytes; the limit is %d", len(dst), crypto.MaxPayloadBytes)
	case slices.ContainsFunc(r.Data, func(cell string) bool { return !utf8.ValidString(cell) }):
		return nil, recordErrorf(r.Line, "the payload is not valid UTF-8")
	}
	return dst, nil
}

func (l *localSet) checkSize() error {
	distinct := l.rows.summary.Distinct
	if l.PadTo > 0 && l.PadTo < distinct {
		return recordErrorf(0, "the set has %d distinct IDs, more than the %d it was to be padded to", distinct, l.PadTo)
	}
	items := max(l.PadTo, distinct) * l.maker.recipe().itemsPerID
	return l.spec.Check(l.dimension, items, l.rows.longest)
}

// memo returns what Align will need to know of the set.
func (l *localSet) memo() *memo.Memo {
	r := l.maker.recipe()
	m := &memo.Memo{
		Columns:          r.columns,
		Fields:           r.fields,
		Missing:          l.Missing,
		KeepPlaceholders: l.rows.builder.keepPlaceholders,
		Distinct:         memo.CountOf(l.rows.summary.Distinct),
		Sample:           l.rows.sample,
	}
	for k := range r.steps {
		m.Steps = append(m.Steps, r.steps[k].String())
	}
	return m
}
