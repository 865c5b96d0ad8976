package producer

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"iter"
	"maps"
	"unicode/utf8"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/linkage"
	"github.com/vennstream/venn/internal/memo"
	"github.com/vennstream/venn/internal/spill"
	"github.com/vennstream/venn/internal/tuple"
)

// ruleItems makes an item for each record and linking rule. An ID is then a whole
// record: it has a part for each field of the rules, and needs only one of them.
type ruleItems struct {
	rules   *linkage.Rules
	columns []string
	fields  fieldMap
	repeats *spill.Sorter // the rank and rule of each item that several records give
}

var ruleWords = wording{
	counted:    "records",
	part:       "field",
	aValue:     "a value",
	theValue:   "a value",
	noValue:    "no value in any field",
	ifUnusable: "such values count as missing",
}

func newRuleItems(s *Set, opts Options) (itemMaker, error) {
	rules, err := linkage.Parse(s.Rules)
	if err != nil {
		return nil, err
	}
	if err := rules.Steps.Spell(texts(s.Normalize), rules.Fields); err != nil {
		return nil, err
	}
	return ruleItemsFrom(rules, s.Fields, s.IDColumns, opts)
}

// recallRuleItems looks for each field where the alignment says, or else where the memo does.
func recallRuleItems(a *Alignment, rules *linkage.Rules, m *memo.Memo, opts Options) (itemMaker, error) {
	fields := Fields{}
	columns := a.IDColumns
	if m != nil {
		maps.Copy(fields, m.FieldColumns())
		if len(columns) == 0 {
			columns = m.Columns
		}
	}
	maps.Copy(fields, a.Fields)
	return ruleItemsFrom(rules, fields, columns, opts)
}

func ruleItemsFrom(rules *linkage.Rules, fields Fields, columns []string, opts Options) (itemMaker, error) {
	places, err := newFieldMap(rules, fields, columns)
	if err != nil {
		return nil, err
	}
	return &ruleItems{rules: rules, columns: columns, fields: places, repeats: opts.sorter()}, nil
}

// adoptRules gives the set the rules of a grant's recipe, unless it has them.
func (s *Set) adoptRules(g *crypto.Grant) error {
	if s.Rules != "" {
		return checkRules(s.Rules, g.Recipe, "grant "+g.Name)
	}
	rules, err := linkage.FromRecipe(g.Recipe)
	if err != nil {
		return fmt.Errorf("following the recipe of grant %s: %w", g.Name, err)
	}
	s.Rules = rules.String()
	return nil
}

// checkRules refuses rules that are not the recipe of something.
func checkRules(text string, shared crypto.Recipe, whose string) error {
	rules, err := linkage.Parse(text)
	if err == nil && !rules.Are(shared) {
		err = fault.Inputf("%s has %s, and these are %s", whose, shared, rules.Recipe())
		return fault.Suggest(err, linkage.Option)
	}
	return err
}

func (m *ruleItems) recipe() itemRecipe {
	return itemRecipe{
		columns: m.columns, parts: m.rules.Fields, fields: m.fields, steps: m.rules.Steps, shared: m.rules.Recipe(),
		itemsPerID: len(m.rules.Weights), words: ruleWords,
	}
}

func (m *ruleItems) selectParts(records iter.Seq2[Record, error]) iter.Seq2[Record, error] {
	return m.fields.apply(records, len(m.columns))
}

// form empties each part that is not accepted, and drops a record only if none is left.
func (*ruleItems) form(b *idBuilder, r Record) (verdict, error) {
	outcome := dropped
	for k, cell := range r.ID {
		if !utf8.ValidString(cell) {
			return dropped, recordErrorf(r.Line, "field %s is not valid UTF-8", b.names[k])
		}
		part := b.formPart(k, cell)
		switch {
		case part == awaitsDateOrder:
			outcome = awaitsDateOrder
			b.columns[k].ambiguous.note(r.Line)
		case part != accepted:
			b.parts[k] = ""
		case outcome == dropped:
			outcome = accepted
		}
	}
	if outcome == awaitsDateOrder {
		return awaitsDateOrder, nil
	}
	for k := range b.columns {
		c := &b.columns[k]
		if b.parts[k] != "" {
			c.observe(b.parts[k], &b.steps[k], r.Line)
		} else if c.found != empty {
			c.tally[c.found].note(r.Line)
		}
	}
	if outcome == dropped {
		b.whole[empty].note(r.Line)
	}
	return outcome, nil
}

// forgivesDates allows for typing errors in 1% of the rows.
func (*ruleItems) forgivesDates(ambiguous, rows int) bool { return ambiguous*100 <= rows }

// describe counts no row as left out, since an unusable value costs only its field.
func (m *ruleItems) describe(s *Summary, _ int) { s.Threshold = m.rules.Threshold }

func (m *ruleItems) draft(ctx context.Context, rows *sortedRows, order *crypto.Order, d *crypto.Draft) error {
	return m.eachFilledRecord(ctx, rows, order, d.AddRecord)
}

func (m *ruleItems) eachItem(
	ctx context.Context, rows *sortedRows, order *crypto.Order, yield func(crypto.Item) error,
) error {
	return m.eachFilledRecord(ctx, rows, order, func(_ []byte, items []crypto.Item) error {
		for _, item := range items {
			if err := yield(item); err != nil {
				return err
			}
		}
		return nil
	})
}

func (m *ruleItems) Close() error { return m.repeats.Close() }

// applyRules yields what every rule makes of a record. Padding gives nothing.
func (m *ruleItems) applyRules(r row, yield func(rule int, item []byte) error) error {
	if r.isDummy() {
		return nil
	}
	values, err := tuple.Split(nil, r.item().ID, len(m.rules.Fields))
	if err != nil {
		return err
	}
	for rule := range m.rules.Weights {
		item, ok := m.rules.Item(rule, values)
		if !ok {
			continue
		}
		if err := yield(rule, item[:]); err != nil {
			return err
		}
	}
	return nil
}

// recordFunc takes the ID that stands for a record, and an item for each rule.
type recordFunc func(id []byte, items []crypto.Item) error

// eachRecord yields each record with its items. One that it lacks, or that another
// record gives too, has no ID.
func (m *ruleItems) eachRecord(ctx context.Context, rows *sortedRows, yield recordFunc) error {
	repeats := m.repeats.Merge()
	repeat, repeatErr := repeats.Next()
	return rows.each(ctx, func(r row, first bool) error {
		if !first {
			return nil
		}
		items := make([]crypto.Item, len(m.rules.Weights))
		err := m.applyRules(r, func(rule int, item []byte) error {
			items[rule].ID = item
			return nil
		})
		for ; bytes.HasPrefix(repeat, r.rank()); repeat, repeatErr = repeats.Next() {
			items[repeat[crypto.RankSize]].ID = nil
		}
		if err = cmp.Or(err, repeatErr); err != nil {
			return err
		}
		return yield(r.item().ID, items)
	})
}

// eachFilledRecord is eachRecord with a dummy for each item that has no ID.
func (m *ruleItems) eachFilledRecord(
	ctx context.Context, rows *sortedRows, order *crypto.Order, yield recordFunc,
) error {
	position := 0
	return m.eachRecord(ctx, rows, func(id []byte, items []crypto.Item) error {
		for i := range items {
			position++
			if items[i].ID == nil {
				items[i].ID = order.Dummy(position)
			}
		}
		return yield(id, items)
	})
}
