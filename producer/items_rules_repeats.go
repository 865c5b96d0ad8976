package producer

import (
	"bytes"
	"context"
	"fmt"
	"slices"

	"github.com/vennstream/venn/crypto"
)

// itemKeySize is how much of an item tells it from the others.
const itemKeySize = 16

// findRepeats notes the items that several records give, and counts them by rule.
func (m *ruleItems) findRepeats(ctx context.Context, rows *sortedRows) error {
	if err := m.repeats.Close(); err != nil { // which empties it
		return err
	}
	coverage := make([]Rule, len(m.rules.Weights))
	for i, weight := range m.rules.Weights {
		coverage[i] = Rule{On: m.rules.Describe(i), Weight: weight}
	}
	byItem := rows.opts.sorter() // item, rank, rule
	defer byItem.Close()
	err := rows.each(ctx, func(r row, first bool) error {
		if !first {
			return nil
		}
		return m.applyRules(r, func(rule int, item []byte) error {
			coverage[rule].Records++
			return byItem.Add(slices.Concat(item[:itemKeySize], r.rank(), []byte{byte(rule)}))
		})
	})
	if err != nil {
		return err
	}
	var previous []byte
	noted := false // previous is a repeat already
	note := func(entry []byte) error {
		coverage[entry[len(entry)-1]].Repeated++
		return m.repeats.Add(entry[itemKeySize:])
	}
	for entry, err := range byItem.All() {
		if err = orEnded(ctx, err); err != nil {
			return err
		}
		repeat := bytes.HasPrefix(previous, entry[:itemKeySize])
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
	rows.summary.Rules = coverage
	return nil
}

// assess warns of rules that repeat too often, and counts the records that can still be linked.
func (m *ruleItems) assess(ctx context.Context, rows *sortedRows) error {
	s := &rows.summary
	for _, rule := range s.Rules {
		if rule.Weight >= s.Threshold && repeatsOften(rule) {
			text := fmt.Sprintf("the rule on %s is too weak to link alone: %d of its %d records share "+
				"their value with another, so strangers will too, unless those are the same people twice; "+
				"add a field to it, or weigh it below the threshold", rule.On, rule.Repeated, rule.Records)
			s.warn(Finding{Kind: "weak-rule", Rows: rule.Repeated, Text: text})
		}
	}
	return m.eachRecord(ctx, rows, func(_ []byte, items []crypto.Item) error {
		reach := 0
		for i, item := range items {
			if item.ID != nil {
				reach += m.rules.Weights[i]
			}
		}
		if reach >= s.Threshold {
			s.Linkable++
		}
		return nil
	})
}

// repeatsOften reports whether a rule's values repeat so often within one table that
// they will be another person's in the next. Twins alone make up to 3% of some tables.
func repeatsOften(rule Rule) bool {
	const fewest, percent = 4, 4
	return rule.Repeated >= fewest && rule.Repeated*100 >= rule.Records*percent
}
