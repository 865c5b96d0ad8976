// Package linkage holds the rules by which records that share no clean ID are
// linked. Each rule makes one exact key of a record's fields, and two records
// score the weights of the rules on which they agree.
package linkage

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/recipe"
	"github.com/vennstream/venn/internal/tuple"
)

// Option is the setting that names rules.
const Option fault.Option = "rules"

// Limits on rules. Within them a recipe fits a manifest, and a score 16 bits.
const (
	maxFileBytes  = 64 << 10
	maxFields     = 32
	maxNameBytes  = 64
	maxNamesBytes = 1 << 10
	maxRules      = 64
	maxParts      = 12 // of one rule
	maxPrefix     = 99
	maxWeight     = 1000
)

// Rules are in canonical order, so files that mean the same give equal Rules.
type Rules struct {
	Vote
	Fields []string      // sorted
	Steps  recipe.Recipe // by field, with whatever spelling the file gave
	rules  []rule        // as Weights
}

type (
	rule []term
	// term is one value, or several that may come in any order.
	term []part
	// part is a field, or its first characters.
	part struct{ field, prefix int }
)

// ItemSize is the length of an item.
const ItemSize = sha256.Size

// Item returns what rule i makes of a record's values, which go by field. There
// is no item if a value that the rule needs is empty.
//
// What it returns must never change, since sets of different releases are linked.
func (r *Rules) Item(i int, values []string) (item [ItemSize]byte, ok bool) {
	cells := make([]string, 0, maxParts)
	for _, t := range r.rules[i] {
		for _, p := range t {
			if values[p.field] == "" {
				return item, false
			}
			cells = append(cells, p.of(values[p.field]))
		}
		slices.Sort(cells[len(cells)-len(t):])
	}
	return sha256.Sum256(tuple.Append(append(make([]byte, 0, 128), byte(i)), cells)), true
}

func (p part) of(value string) string {
	seen := 0
	for at := range value {
		if seen++; p.prefix > 0 && seen > p.prefix {
			return value[:at]
		}
	}
	return value
}

// Describe names rule i for a person, as in "born family[3]".
func (r *Rules) Describe(i int) string { return strings.Join(r.rules[i].texts(r.Fields), " ") }

// texts returns the terms as a file has them.
func (r rule) texts(names []string) (terms []string) {
	for _, t := range r {
		var parts []string
		for _, p := range t {
			if parts = append(parts, names[p.field]); p.prefix > 0 {
				parts[len(parts)-1] += fmt.Sprintf("[%d]", p.prefix)
			}
		}
		terms = append(terms, strings.Join(parts, "|"))
	}
	return terms
}

func checkName(name string) error {
	odd := func(r rune) bool { return !unicode.IsPrint(r) || strings.ContainsRune(`|[]=,"`, r) }
	if name == "" || len(name) > maxNameBytes || !utf8.ValidString(name) || name != strings.TrimSpace(name) || strings.ContainsFunc(name, odd) {
		return fmt.Errorf(`%.80q cannot name a field: use 1 to %d bytes, without | [ ] = , or "`, name, maxNameBytes)
	}
	return nil
}

// parseTerm reads FIELD, FIELD[N], or several of those with | between them.
func (r *Rules) parseTerm(text string, names []string) (t term, _ error) {
	for text := range strings.SplitSeq(text, "|") {
		name, rest, cut := strings.Cut(text, "[")
		p := part{field: slices.Index(names, strings.TrimSpace(name))}
		if p.field < 0 {
			return nil, fmt.Errorf("%.80q is not among the [fields], which are %s", strings.TrimSpace(name), strings.Join(r.Fields, ", "))
		}
		if cut {
			digits, closed := strings.CutSuffix(strings.TrimSpace(rest), "]")
			if p.prefix, _ = strconv.Atoi(digits); !closed || p.prefix < 1 || p.prefix > maxPrefix {
				return nil, fmt.Errorf("%.80q should end in a number of characters from 1 to %d, as in family[3]", text, maxPrefix)
			}
			if strings.HasSuffix(r.Steps[p.field].Shared(), recipe.SHA256) {
				return nil, fmt.Errorf("%s is hashed, so its first characters mean nothing", r.Fields[p.field])
			}
		}
		if slices.Contains(t, p) {
			return nil, errors.New("the two sides of | are the same")
		}
		t = append(t, p)
	}
	slices.SortFunc(t, compareParts)
	return t, nil
}

func compareParts(a, b part) int { return cmp.Or(a.field-b.field, a.prefix-b.prefix) }
func compareTerms(a, b term) int { return slices.CompareFunc(a, b, compareParts) }
func compareRules(a, b rule) int { return slices.CompareFunc(a, b, compareTerms) }

// add puts a rule in its place.
func (r *Rules) add(on rule, weight int) error {
	slices.SortFunc(on, compareTerms)
	on = slices.CompactFunc(on, slices.Equal)
	at, repeated := slices.BinarySearchFunc(r.rules, on, compareRules)
	switch {
	case len(on) == 0:
		return errors.New(`a rule needs the fields that it compares, as in on = ["family", "born"]`)
	case len(slices.Concat(on...)) > maxParts:
		return fmt.Errorf("a rule compares at most %d values", maxParts)
	case repeated:
		return errors.New("an earlier rule compares the same values; give that one more weight instead")
	case len(r.rules) == maxRules:
		return fmt.Errorf("there can be at most %d rules", maxRules)
	}
	r.rules, r.Weights = slices.Insert(r.rules, at, on), slices.Insert(r.Weights, at, weight)
	return nil
}

// Reach returns the highest score of a record that has only some fields.
func (r *Rules) Reach(has func(field int) bool) (score int) {
	for i, on := range r.rules {
		if !slices.ContainsFunc(slices.Concat(on...), func(p part) bool { return !has(p.field) }) {
			score += r.Weights[i]
		}
	}
	return score
}
