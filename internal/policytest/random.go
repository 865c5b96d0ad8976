// Package policytest makes random policies with attributes to try them on, for
// tests. It works out each verdict as it writes the text and shares no code
// with package policy, so it is an independent check on it.
package policytest

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"time"
)

// A Case is a policy, a set's attributes, and whether the policy accepts them.
type Case struct {
	Policy     string
	Attributes []string
	Holds      bool
}

// Random returns a case with one to six written leaves and at most eight
// attributes, none with a reserved name. About half of the cases hold.
func Random(r *rand.Rand) Case {
	g := generator{r: r}
	var c Case
	for _, word := range words {
		if r.IntN(2) == 0 {
			g.words = append(g.words, word)
			c.Attributes = append(c.Attributes, g.anyCase(strings.Replace(word, ":", pick(r, ":", " : "), 1)))
		}
	}
	for range r.IntN(4) {
		v := g.value()
		g.values = append(g.values, v)
		c.Attributes = append(c.Attributes, g.anyCase(v.name)+":"+v.text())
	}
	e := g.expression(1 + r.IntN(6))
	c.Policy, c.Holds = e.text, e.holds
	return c
}

var words = []string{"audited", "site:a", "site:b", "dept:art history", "région:île"}

// Values at which the encoding of comparisons changes, and everyday ones.
var (
	integerEdges = []int64{0, 4, 16, 256, 2024, 4096, 65536, 1 << 28, math.MaxUint32}
	dateEdges    = []string{"0000-01-01", "1970-01-01", "2018-08-09", "2024-02-29", "2027-06-30", "2063-06-18", "9999-12-31"}
)

// A value is an integer, or a date in days since 1970, under a name.
type value struct {
	name   string
	isDate bool
	n      int64
}

const secondsPerDay = 86400

func (v value) text() string {
	if v.isDate {
		return time.Unix(v.n*secondsPerDay, 0).UTC().Format(time.DateOnly)
	}
	return strconv.FormatInt(v.n, 10)
}

func days(date string) int64 {
	t, err := time.Parse(time.DateOnly, date)
	if err != nil {
		panic(err)
	}
	return t.Unix() / secondsPerDay
}

// How tightly an expression binds.
const (
	bindsOr = iota
	bindsAnd
	bindsNot
)

// An expression is policy text with its verdict on the generator's attributes.
type expression struct {
	text  string
	holds bool
	binds int
}

type generator struct {
	r      *rand.Rand
	words  []string
	values []value
}

func pick[T any](r *rand.Rand, choices ...T) T { return choices[r.IntN(len(choices))] }

func (g *generator) anyCase(text string) string {
	return pick(g.r, strings.ToUpper, strings.ToLower)(text)
}

func (g *generator) value() value {
	v := value{name: pick(g.r, "level", "since"), isDate: g.r.IntN(3) == 0}
	switch {
	case v.isDate:
		v.n = days(pick(g.r, dateEdges...))
	case g.r.IntN(4) == 0:
		v.n = int64(g.r.Uint32() >> g.r.IntN(32))
	default:
		v.n = pick(g.r, integerEdges...)
	}
	return g.near(v)
}

// near returns v or a valid neighbour of it.
func (g *generator) near(v value) value {
	lowest, highest := int64(0), int64(math.MaxUint32)
	if v.isDate {
		lowest, highest = days("0000-01-01"), days("9999-12-31")
	}
	v.n = min(max(v.n+g.r.Int64N(3)-1, lowest), highest)
	return v
}

func (g *generator) expression(leaves int) expression {
	var e expression
	if leaves == 1 {
		e = g.leaf()
	} else {
		e = g.combination(leaves)
	}
	for g.r.IntN(3) == 0 {
		e = expression{g.anyCase("not ") + g.operand(e, bindsNot), !e.holds, bindsNot}
	}
	return e
}

// operand returns the text of e, in parentheses if it needs them and now and then if not.
func (g *generator) operand(e expression, binds int) string {
	if e.binds < binds || g.r.IntN(10) == 0 {
		return "(" + e.text + ")"
	}
	return e.text
}

func (g *generator) combination(leaves int) expression {
	binds := pick(g.r, bindsOr, bindsAnd, bindsNot)
	var parts []string
	holding := 0
	for left := leaves; left > 0; {
		size := 1 + g.r.IntN(min(left, leaves-1, pick(g.r, 1, leaves)))
		left -= size
		e := g.expression(size)
		parts = append(parts, g.operand(e, binds%bindsNot))
		if e.holds {
			holding++
		}
	}
	switch binds {
	case bindsOr:
		return expression{strings.Join(parts, g.anyCase(" or ")), holding > 0, binds}
	case bindsAnd:
		text := strings.Join(parts, g.anyCase(" and "))
		return expression{strings.ReplaceAll(text, " AND NOT ", " NOT "), holding == len(parts), binds}
	}
	need := 1 + g.r.IntN(len(parts))
	return expression{fmt.Sprintf("%d %s (%s)", need, g.anyCase("of"), strings.Join(parts, ", ")), holding >= need, binds}
}

func (g *generator) leaf() expression {
	switch n := g.r.IntN(20); {
	case n == 0:
		return expression{"*", true, bindsNot}
	case n < 8:
		return g.comparison()
	}
	word := pick(g.r, words...)
	text := g.anyCase(word)
	if strings.Contains(text, " ") || g.r.IntN(4) == 0 {
		text = `"` + text + `"`
	}
	return expression{text, slices.Contains(g.words, word), bindsNot}
}

func (g *generator) comparison() expression {
	bound := g.value()
	if len(g.values) > 0 && g.r.IntN(4) > 0 {
		bound = g.near(pick(g.r, g.values...))
	}
	op := pick(g.r, "<", "<=", ">", ">=", "=", "!=")
	orders := map[string][]int{"<": {-1}, "<=": {-1, 0}, ">": {1}, ">=": {0, 1}, "=": {0}, "!=": {-1, 1}}[op]
	holds := slices.ContainsFunc(g.values, func(v value) bool {
		return v.name == bound.name && v.isDate == bound.isDate && slices.Contains(orders, cmp.Compare(v.n, bound.n))
	})
	space := pick(g.r, " ", "")
	return expression{g.anyCase(bound.name) + space + op + space + bound.text(), holds, bindsNot}
}
