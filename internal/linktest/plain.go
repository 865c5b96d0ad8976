package linktest

import (
	"slices"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"
)

// Link is a record of each table, as Key gives it, and their lowest score.
type Link struct {
	Records []string
	Score   int
}

// Key is the same for rows that are equal in every field.
func Key(values []string) string { return strings.Join(values, "/") }

type plainRule struct {
	On     []string
	Weight int
}

// Plain links tables by the text of a rules file over Fields, with maps, and
// with no code of the product. The links are sorted, as Sorted does it.
func Plain(rulesFile string, tables ...[]Person) ([]Link, error) {
	var rules struct {
		Threshold int
		Rule      []plainRule
	}
	if err := toml.Unmarshal([]byte(rulesFile), &rules); err != nil {
		return nil, err
	}
	links := map[string]Link{}
	for _, p := range tables[0] {
		links[Key(p.Values)] = Link{[]string{Key(p.Values)}, 1 << 30}
	}
	for _, other := range tables[1:] {
		scores := map[[2]string]int{}
		for _, r := range rules.Rule {
			theirs := r.owners(other)
			for value, a := range r.owners(tables[0]) {
				if b := theirs[value]; len(a) == 1 && len(b) == 1 {
					scores[[2]string{a[0], b[0]}] += max(1, r.Weight)
				}
			}
		}
		rivals := [2]map[string][]int{{}, {}}
		for pair, score := range scores {
			for side, record := range pair {
				rivals[side][record] = append(rivals[side][record], score)
			}
		}
		kept := map[string]Link{}
		for pair, score := range scores {
			asGood := slices.DeleteFunc(slices.Concat(rivals[0][pair[0]], rivals[1][pair[1]]), func(s int) bool { return s < score })
			if l, ok := links[pair[0]]; ok && score >= rules.Threshold && len(asGood) == 2 { // itself, on each side
				kept[pair[0]] = Link{append(l.Records, pair[1]), min(l.Score, score)}
			}
		}
		links = kept
	}
	var all []Link
	for _, l := range links {
		all = append(all, l)
	}
	return Sorted(all), nil
}

// Sorted puts links in the order of their first records.
func Sorted(links []Link) []Link {
	return slices.SortedFunc(slices.Values(links), func(a, b Link) int { return slices.Compare(a.Records, b.Records) })
}

// owners returns the distinct records that have each value of the rule.
func (r plainRule) owners(table []Person) map[string][]string {
	owners := map[string][]string{}
	for _, p := range table {
		var values []string
		for _, term := range r.On {
			var either []string
			for part := range strings.SplitSeq(term, "|") {
				name, rest, _ := strings.Cut(part, "[")
				value := []rune(p.Values[slices.Index(Fields, name)])
				if rest != "" {
					n, _ := strconv.Atoi(strings.TrimSuffix(rest, "]")) // the product has its own checks
					value = value[:min(n, len(value))]
				}
				either = append(either, string(value))
			}
			slices.Sort(either)
			values = append(values, either...)
		}
		if v := Key(values); !slices.Contains(values, "") && !slices.Contains(owners[v], Key(p.Values)) {
			owners[v] = append(owners[v], Key(p.Values))
		}
	}
	return owners
}

// Quality returns the share of the people in both tables who are linked to
// themselves, and the share of the links that are right.
func Quality(links []Link, a, b []Person) (recall, precision float64) {
	numbers, inA, shared := [2]map[string]int{{}, {}}, map[int]bool{}, map[int]bool{}
	for _, p := range a {
		numbers[0][Key(p.Values)], inA[p.Number] = p.Number, true
	}
	for _, p := range b {
		if numbers[1][Key(p.Values)] = p.Number; inA[p.Number] {
			shared[p.Number] = true
		}
	}
	right, found := 0, map[int]bool{}
	for _, l := range links {
		if n := numbers[0][l.Records[0]]; n == numbers[1][l.Records[1]] {
			right, found[n] = right+1, true
		}
	}
	return float64(len(found)) / float64(len(shared)), float64(right) / float64(len(links))
}
