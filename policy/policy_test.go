package policy_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/vennstream/venn/policy"
)

func TestVerdictsAndExplanations(t *testing.T) {
	for _, c := range []struct{ policy, attrs, want string }{
		{paperPolicy, "Year:2024 Department:History",
			"the policy holds: year:2024 is present; department:history is present; department:biology is absent"},
		{paperPolicy, "Year:2024 Department:History Department:Biology",
			"the clause NOT department:biology fails: department:biology is present"},
		{paperPolicy, "", "the clause year:2024 fails (the first of 2 that do): year:2024 is absent"},
		{"*", "", "the policy holds: * matches any set"},
		{"a OR b OR a", "", "the clause a OR b OR a fails: a is absent; b is absent"},
		{"2 of (a, b, c)", "b", "the clause 2 of (a, b, c) fails: 1 of 3 met, 2 needed; a is absent; c is absent"},
		{"NOT 2 of (a, b, c)", "a c", "the clause NOT 2 of (a, b, c) fails: 2 of 3 met, 2 needed; a is present; c is present"},
		{"n >= 0", "n:2024-01-01 n:x n:+1 n:4294967296 m:1", "the clause n >= 0 fails: n has no integer value"},
		{"NOT n < 2030-01-01", "n:5 n:2024-1-1", "the policy holds: n has no date value"},
		{"n > 5", "n:5", "the clause n > 5 fails: n:5 is not > 5"},
		{"n > 5", "n:4 n:5", "the clause n > 5 fails: none of n:4, n:5 is > 5"},
		{"n > 5 AND n < 3", "n:1 n:9", "the policy holds: n:9 is > 5; n:1 is < 3"},
		{"n != 5", "n:5 n:6", "the policy holds: n:6 is != 5"},
		{"n = 7 NOT n:7", "n:007", "the policy holds: n:007 is = 7; n:7 is absent"},
		{"a\u202eb", "", `the clause a\u202eb fails: a\u202eb is absent`},
	} {
		p, s := mustParse(t, c.policy), mustSet(t, strings.Fields(c.attrs)...)
		checkAgreement(t, p, s, strings.HasPrefix(c.want, "the policy holds"))
		if got := p.Explain(s); got != c.want {
			t.Errorf("%s on %q:\ngot  %s\nwant %s", p, s, got, c.want)
		}
	}
}

func TestUntilAndForGrant(t *testing.T) {
	day := time.Date(2027, 6, 30, 12, 0, 0, 0, time.UTC)
	base := mustParse(t, "a OR b")
	p := base.Until(day).ForGrant("Study")
	for attrs, want := range map[string]bool{
		"a date:2027-06-30": true, "b date:2020-01-01 exclude:other": true,
		"a date:2027-07-01": false, "a": false, "date:2027-06-30": false, "a date:2027-06-30 exclude:study": false,
	} {
		checkAgreement(t, p, mustSet(t, strings.Fields(attrs)...), want)
	}
	for _, c := range []struct {
		got  *policy.Policy
		want string
	}{
		{p.Until(day.AddDate(0, 0, -1)), "(a OR b) AND date <= 2027-06-29 AND NOT exclude:study"},
		{p.Until(day.AddDate(0, 0, 1)).ForGrant("study"), "(a OR b) AND date <= 2027-06-30 AND NOT exclude:study"},
		{p.ForGrant("x"), "(a OR b) AND date <= 2027-06-30 AND NOT exclude:study AND NOT exclude:x"},
		{mustParse(t, "NOT date <= 2020-01-01").Until(day), "NOT (date <= 2020-01-01) AND date <= 2027-06-30"},
		{mustParse(t, "NOT (a NOT exclude:x)").ForGrant("x"), "NOT (a AND NOT exclude:x) AND NOT exclude:x"},
		{base, "a OR b"},
	} {
		if c.got.String() != c.want {
			t.Errorf("got %s, want %s", c.got, c.want)
		}
	}
}

func constancy(p *policy.Policy) string {
	switch value, constant := p.Constant(); {
	case !constant:
		return "sometimes"
	case value:
		return "always"
	}
	return "never"
}

// pigeonholes says that n+1 pigeons sit alone in n holes, which never holds and
// takes a DPLL search exponential time to refute.
func pigeonholes(n int) string {
	byPigeon, byHole := make([][]string, n+1), make([][]string, n)
	for i := range n * (n + 1) {
		sits := fmt.Sprint("s", i)
		byPigeon[i/n], byHole[i%n] = append(byPigeon[i/n], sits), append(byHole[i%n], sits)
	}
	text := "*"
	for _, places := range byPigeon {
		text += " AND 1 of (" + strings.Join(places, ", ") + ")"
	}
	for _, sitters := range byHole {
		text += " NOT 2 of (" + strings.Join(sitters, ", ") + ")"
	}
	return text
}

func TestConstant(t *testing.T) {
	var padding string
	for i := range 100 {
		padding += fmt.Sprintf("(a%d OR n%d > %d) AND ", i, i, i)
	}
	for text, want := range map[string]string{
		"*":                               "always",
		"a OR NOT a":                      "always",
		"n < 5 OR n >= 5 OR NOT n >= 0":   "always",
		"a AND NOT a":                     "never",
		"n < 0 OR d > 9999-12-31":         "never",
		"NOT (year >= 0) AND year:5":      "never",
		"d = 2024-01-01 NOT d:2024-01-01": "never",
		"n < 5 OR n >= 5":                 "sometimes", // n may be absent
		"n < 3 AND n > 5":                 "sometimes", // n may have two values
		"n = 5 NOT n:5 NOT n:05":          "sometimes", // n:005
		pigeonholes(4):                    "never",
		pigeonholes(10):                   "sometimes", // past the bound on work

		padding + "(x OR y) AND (NOT x OR y) AND (x OR NOT y) NOT (x AND y)": "never",
	} {
		if got := constancy(mustParse(t, text)); got != want {
			t.Errorf("%.60s: holds %s, want %s", text, got, want)
		}
	}
}

func TestConstantMatchesTryingEverySet(t *testing.T) {
	leaves := []string{"a", "n:1", "n:2", "n < 2", "n <= 2", "n > 1", "n = 2", "n != 1", "n >= 0"}
	sets := []policy.Set{nil}
	for _, a := range mustSet(t, "a", "n:0", "n:1", "n:01", "n:2", "n:02", "n:3") {
		for _, s := range sets {
			sets = append(sets, s.With(a))
		}
	}
	r := rand.New(rand.NewPCG(3, 4))
	var random func(depth int) string
	random = func(depth int) string {
		not := strings.Repeat("NOT ", r.IntN(2))
		if depth == 0 {
			return not + leaves[r.IntN(len(leaves))]
		}
		return fmt.Sprintf("%s%d of (%s, %s, %s)", not, 1+r.IntN(3), random(depth-1), random(r.IntN(depth)), random(0))
	}
	seen := make(map[string]int)
	for range 500 {
		p := mustParse(t, random(1+r.IntN(3)))
		want := map[bool]string{true: "always", false: "never"}[p.Accepts(nil)]
		for _, s := range sets {
			if p.Accepts(s) != p.Accepts(nil) {
				want = "sometimes"
				break
			}
		}
		if got := constancy(p); got != want {
			t.Fatalf("%s: holds %s, want %s", p, got, want)
		}
		seen[want]++
	}
	if min(seen["always"], seen["never"], seen["sometimes"]) < 20 {
		t.Errorf("too few of one outcome: %v", seen)
	}
}
