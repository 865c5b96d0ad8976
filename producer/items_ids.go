package producer

import (
	"context"
	"fmt"
	"iter"
	"strconv"
	"unicode/utf8"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/linkage"
	"github.com/vennstream/venn/internal/memo"
	"github.com/vennstream/venn/internal/recipe"
)

// idItems makes one item of each ID. An ID has a part for each ID column, and needs them all.
type idItems struct {
	columns []string
	steps   recipe.Recipe
}

var idWords = wording{
	counted:    "items",
	part:       "column",
	aValue:     "an ID",
	theValue:   "the ID",
	noValue:    "an empty ID, or an empty part of one",
	ifUnusable: "such rows are left out",
}

func newIDItems(s *Set) (itemMaker, error) {
	if len(s.Fields) > 0 {
		return nil, errNoRules()
	}
	steps, err := recipe.Parse(texts(s.Normalize), s.IDColumns)
	if err != nil {
		return nil, err
	}
	return &idItems{s.IDColumns, steps}, nil
}

// recallIDItems takes the columns' names from the alignment, or else from the memo,
// or else numbers them.
func recallIDItems(a *Alignment, shared crypto.Recipe, m *memo.Memo) (itemMaker, error) {
	steps, err := recipe.FromShared(shared)
	if err != nil {
		return nil, err
	}
	var published []string
	if m != nil {
		published = m.Columns
	} else {
		for k := range steps {
			published = append(published, strconv.Itoa(k+1))
		}
	}
	switch {
	case len(a.Fields) > 0:
		return nil, errNoRules()
	case len(a.IDColumns) == 0:
		return &idItems{published, steps}, nil
	case len(a.IDColumns) != len(steps):
		return nil, fault.Suggest(recordErrorf(0, "the ID has %d part(s), and the set has %d ID column(s), %.80q",
			len(a.IDColumns), len(steps), published), "id")
	}
	return &idItems{a.IDColumns, steps}, nil
}

func errNoRules() error {
	return fault.Suggest(fault.Inputf("fields belong to linking rules, and the set has none"), linkage.Option)
}

// adoptIDColumns gives the set the steps of a grant's recipe, and its columns unless it has some.
func (s *Set) adoptIDColumns(g *crypto.Grant) error {
	if len(s.IDColumns) == 0 {
		s.IDColumns = g.IDColumns
	}
	if len(s.IDColumns) != len(g.IDColumns) {
		return fault.Suggest(fault.Inputf("grant %s forms IDs from %d column(s), %q, and this set from %d",
			g.Name, len(g.IDColumns), g.IDColumns, len(s.IDColumns)), "id")
	}
	steps, err := recipe.Adopt(g.Recipe, texts(s.Normalize), s.IDColumns)
	if err != nil {
		return fmt.Errorf("following the recipe of grant %s: %w", g.Name, err)
	}
	s.Normalize = nil
	for _, value := range steps.Values(s.IDColumns) {
		s.Normalize = append(s.Normalize, Normalizer(value))
	}
	return nil
}

func (m *idItems) recipe() itemRecipe {
	return itemRecipe{
		columns: m.columns, parts: m.columns, steps: m.steps, shared: m.steps.Shared(),
		itemsPerID: 1, words: idWords,
	}
}

func (*idItems) selectParts(records iter.Seq2[Record, error]) iter.Seq2[Record, error] {
	return records
}

// form gives a record the worst verdict on any of its parts.
func (*idItems) form(b *idBuilder, r Record) (verdict, error) {
	outcome, cause := accepted, 0
	for k, cell := range r.ID {
		if !utf8.ValidString(cell) && outcome != dropped {
			return dropped, recordErrorf(r.Line, "the ID is not valid UTF-8")
		}
		part := b.formPart(k, cell)
		if part > outcome {
			outcome, cause = part, k
		}
	}
	switch c := &b.columns[cause]; {
	case outcome == accepted:
		for k := range b.columns {
			b.columns[k].observe(b.parts[k], &b.steps[k], r.Line)
		}
	case outcome == awaitsDateOrder:
		for k := range b.columns {
			if b.parts[k] == "" {
				b.columns[k].ambiguous.note(r.Line)
			}
		}
	case c.found == empty:
		b.whole[empty].note(r.Line)
	default:
		c.tally[c.found].note(r.Line)
	}
	return outcome, nil
}

func (*idItems) forgivesDates(_, _ int) bool { return false }

// describe counts a row for each unusable value, since form notes one a row.
func (*idItems) describe(s *Summary, unusable int) { s.LeftOut = unusable }

// findRepeats has nothing to find: different IDs are different items.
func (*idItems) findRepeats(context.Context, *sortedRows) error { return nil }

func (*idItems) assess(context.Context, *sortedRows) error { return nil }

func (m *idItems) draft(ctx context.Context, rows *sortedRows, order *crypto.Order, d *crypto.Draft) error {
	return m.eachItem(ctx, rows, order, d.Add)
}

func (*idItems) eachItem(ctx context.Context, rows *sortedRows, _ *crypto.Order, yield func(crypto.Item) error) error {
	return rows.each(ctx, func(r row, first bool) error {
		if !first {
			return nil
		}
		return yield(r.item())
	})
}

func (*idItems) Close() error { return nil }
