package producer

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"iter"
	"slices"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/linkage"
	"github.com/vennstream/venn/internal/tuple"
)

// With rules, an ID is a whole record, and the set has an item for each of its rules.

// readRules returns nil for a set without rules.
func (s *Set) readRules() (*linkage.Rules, fieldMap, error) {
	switch {
	case s.Rules == "" && len(s.Fields) > 0:
		return nil, nil, errNoRules()
	case s.Rules == "":
		return nil, nil, nil
	case s.Series != "":
		return nil, nil, fault.Suggest(fault.Inputf("a set with rules cannot be in a series, since a record's items depend on the other records"), "series")
	case len(s.PayloadColumns) > 0:
		return nil, nil, fault.Suggest(fault.Inputf("a set with rules is match-only, and so has no payload"), "payload")
	}
	rules, err := linkage.Parse(s.Rules)
	if err != nil {
		return nil, nil, err
	}
	if err := rules.Steps.Spell(texts(s.Normalize), rules.Fields); err != nil {
		return nil, nil, err
	}
	fields, err := newFieldMap(rules, s.Fields, s.IDColumns)
	return rules, fields, err
}

func errNoRules() error {
	return fault.Suggest(fault.Inputf("fields belong to linking rules, and the set has none"), linkage.Option)
}

// eachItem yields what every rule makes of a record. Padding gives nothing.
func (l *loaded) eachItem(r row, yield func(rule int, item []byte) error) error {
	if r.number() == 0 {
		return nil
	}
	values, err := tuple.Split(nil, r.item().ID, len(l.rules.Fields))
	for i := 0; i < len(l.rules.Weights) && err == nil; i++ {
		if item, ok := l.rules.Item(i, values); ok {
			err = yield(i, item[:])
		}
	}
	return err
}

// findRepeats notes the items that several records give, and counts them by rule.
func (l *loaded) findRepeats(ctx context.Context) error {
	const keySize = 16 // of an item, to tell it from the others
	byItem := l.opts.sorter()
	defer byItem.Close()
	coverage := make([]Rule, len(l.rules.Weights))
	for i, weight := range l.rules.Weights {
		coverage[i] = Rule{On: l.rules.Describe(i), Weight: weight}
	}
	err := cmp.Or(l.repeats.Close(), l.rows(ctx, func(r row, first bool) error {
		if !first {
			return nil
		}
		return l.eachItem(r, func(rule int, item []byte) error {
			coverage[rule].Records++
			return byItem.Add(slices.Concat(item[:keySize], r.rank(), []byte{byte(rule)}))
		})
	}))
	if err != nil {
		return err
	}
	var previous []byte
	noted := false // previous is a repeat already
	note := func(entry []byte) error {
		coverage[entry[len(entry)-1]].Repeated++
		return l.repeats.Add(entry[keySize:])
	}
	for entry, err := range byItem.All() {
		if err = cmp.Or(err, context.Cause(ctx)); err != nil {
			return err
		}
		repeat := bytes.HasPrefix(previous, entry[:keySize])
		if repeat && !noted {
			err = note(previous)
		}
		if repeat && err == nil {
			err = note(entry)
		}
		if err != nil {
			return err
		}
		previous, noted = entry, repeat
	}
	slices.SortStableFunc(coverage, func(a, b Rule) int { return b.Weight - a.Weight })
	l.summary.Rules = coverage
	return nil
}

// records yields each record with its items. One that it lacks, or that another
// record gives too, has no ID.
func (l *loaded) records(ctx context.Context, yield func(id []byte, items []crypto.Item) error) error {
	next, stop := iter.Pull2(l.repeats.All())
	defer stop()
	repeat, repeatErr, _ := next()
	return l.rows(ctx, func(r row, first bool) error {
		if !first {
			return nil
		}
		items := make([]crypto.Item, len(l.rules.Weights))
		err := l.eachItem(r, func(rule int, item []byte) error {
			items[rule].ID = item
			return nil
		})
		for ; bytes.HasPrefix(repeat, r.rank()); repeat, repeatErr, _ = next() {
			items[repeat[crypto.RankSize]].ID = nil
		}
		if err = cmp.Or(err, repeatErr); err != nil {
			return err
		}
		return yield(r.item().ID, items)
	})
}

// filled is records with a dummy for each item that has no ID.
func (l *loaded) filled(ctx context.Context, order *crypto.Order, yield func(id []byte, items []crypto.Item) error) error {
	position := 0
	return l.records(ctx, func(id []byte, items []crypto.Item) error {
		for i := range items {
			if position++; items[i].ID == nil {
				items[i].ID = order.Dummy(position)
			}
		}
		return yield(id, items)
	})
}

// draft is the first pass over the set's items.
func (l *loaded) draft(ctx context.Context, order *crypto.Order, d *crypto.Draft) error {
	if l.rules == nil {
		return l.items(ctx, d.Add)
	}
	return l.filled(ctx, order, d.AddRecord)
}

// published is the second.
func (l *loaded) published(ctx context.Context, order *crypto.Order, yield func(crypto.Item) error) error {
	if l.rules == nil {
		return l.items(ctx, yield)
	}
	return l.filled(ctx, order, func(_ []byte, items []crypto.Item) error {
		for _, item := range items {
			if err := yield(item); err != nil {
				return err
			}
		}
		return nil
	})
}

// judgeRules adds to the summary what the rules are worth on these records.
func (l *loaded) judgeRules(ctx context.Context) error {
	if err := l.findRepeats(ctx); err != nil {
		return err
	}
	s := &l.summary
	for _, rule := range s.Rules {
		// A value that often repeats within one table will as often be another
		// person's in the next. Twins alone make up to 3% of some tables.
		const fewest, percent = 4, 4
		if rule.Weight >= s.Threshold && rule.Repeated >= fewest && rule.Repeated*100 >= rule.Records*percent {
			s.warn(Finding{Kind: "weak-rule", Rows: rule.Repeated, Text: fmt.Sprintf("the rule on %s is too weak to link alone: %d of its %d records share "+
				"their value with another, so strangers will too, unless those are the same people twice; add a field to it, or weigh it below the threshold",
				rule.On, rule.Repeated, rule.Records)})
		}
	}
	return l.records(ctx, func(_ []byte, items []crypto.Item) error {
		reach := 0
		for i, item := range items {
			if item.ID != nil {
				reach += l.rules.Weights[i]
			}
		}
		if reach >= s.Threshold {
			s.Linkable++
		}
		return nil
	})
}
