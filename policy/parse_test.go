package policy_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/vennstream/venn/policy"
)

const paperPolicy = `"Year:2024" AND "Department:history" NOT "Department:biology"`

var canonicalForms = map[string]string{
	paperPolicy:                       "year:2024 AND department:history AND NOT department:biology",
	"a or b aNd not c":                "a OR (b AND NOT c)",
	"a OR b NOT c":                    "a OR (b AND NOT c)",
	"((a AND b)) AND\n\t(c)":          "a AND b AND c",
	"NOT NOT a":                       "a",
	"NOT (NOT (a OR b)) OR c":         "a OR b OR c",
	"not(a or b)":                     "NOT (a OR b)",
	"2 OF(a,b or c,*)":                "2 of (a, b OR c, *)",
	"1 of (a, 2 of (b, 1 of (c)))":    "a OR (b AND c)",
	"NOT Year>=02024":                 "NOT (year >= 2024)",
	`"Start Day"=="2027-06-30"`:       `"start day" = 2027-06-30`,
	`dept:"Art History"OR"a":"b"`:     `"dept:art history" OR a:b`,
	`"AND" OR "*" OR of OR 2 OR r&d`:  `"and" OR "*" OR of OR 2 OR r&d`,
	`"a\"b\\c\d" OR "x=1" OR "!y"`:    `"a\"b\\c\\d" OR "x=1" OR "!y"`,
	"url:https://a.example/b OR n!=1": "url:https://a.example/b OR n != 1",
}

func TestCanonicalForm(t *testing.T) {
	for text, want := range canonicalForms {
		for _, spelling := range []string{text, want} {
			if got := mustParse(t, spelling).String(); got != want {
				t.Errorf("%s prints as %s, want %s", spelling, got, want)
			}
		}
	}
}

var syntaxErrors = []struct {
	text   string
	column int
	reason string
}{
	{" ", 1, "empty"},
	{"a AND ", 6, "found the end"},
	{"a AND OR b", 7, `found "OR"`},
	{"é art", 3, "needs double quotes"},
	{"a AND (b OR c", 7, "never closed"},
	{"a)", 2, `found ")"`},
	{"()", 2, "expected an attribute"},
	{"(a b)", 4, "NOT or )"},
	{`a OR b:"c\"`, 8, "never closed"},
	{`""`, 1, "empty"},
	{"dept: art", 1, "no value"},
	{"a OR \xff", 6, "UTF-8"},
	{"\"a\x1b\"", 1, "control"},
	{"a && b", 3, "as words"},
	{"!a", 1, "as words"},
	{"NOT 'a'", 5, "double quotes"},
	{"NOT dept:“a”", 5, "double quotes"},
	{"NOT dept:*", 5, "wildcards"},
	{"(a, b)", 1, "needs a count"},
	{"0 of (a, b)", 1, "from 1 to 2"},
	{"3 of (a, b)", 1, "from 1 to 2"},
	{"99999999999999999999 of (a)", 1, "from 1 to 1"},
	{"2 of a", 6, "expected ("},
	{"2 of (a, b,)", 12, "expected an attribute"},
	{"2 of (a b)", 9, "a comma"},
	{"n >", 4, "an integer"},
	{"n > -1", 5, "an integer"},
	{"n > 4294967296", 5, "an integer"},
	{"d < 2027-02-29", 5, "a date"},
	{"dept = art", 8, "name:value"},
	{"a:b > 1", 1, "colon"},
	{"1 < n < 5", 5, "an integer"},
	{"a OR\r\n  (b", 3, "line 2, column 3"},
}

func checkRefused(t *testing.T, text string, column int, reason string) {
	t.Helper()
	_, err := policy.Parse(text)
	syntax, ok := errors.AsType[*policy.SyntaxError](err)
	if !ok || syntax.Column != column || !strings.Contains(err.Error(), reason) || len(err.Error()) > 500 {
		t.Errorf("%.40q: got %.600v\nwant column %d and %q", text, err, column, reason)
	}
}

func TestSyntaxErrors(t *testing.T) {
	for _, c := range syntaxErrors {
		checkRefused(t, c.text, c.column, c.reason)
	}
}

func TestCaretLinesUpUnderWideCharacters(t *testing.T) {
	_, err := policy.Parse("部门:e\u0301\tAND )\x1b")
	if want := "\n  部门:e\u0301 AND )\\x1b\n             ^"; err == nil || !strings.HasSuffix(err.Error(), want) {
		t.Errorf("got %v", err)
	}
}

// anyOf joins n copies of a leaf with OR.
func anyOf(n int, leaf string) string { return leaf + strings.Repeat(" OR "+leaf, n-1) }

// mostCompiled has 100 of the costliest comparison and as many attributes as still fit.
var mostCompiled = anyOf(100, "n < 4294967295") + " OR " + anyOf(policy.MaxCompiledLeaves-100*61, "a")

func TestPoliciesPastALimitAreRefused(t *testing.T) {
	checkRefused(t, strings.Repeat("a", policy.MaxTextBytes+1), policy.MaxTextBytes+1, "longer than 262144")
	checkRefused(t, "b OR "+strings.Repeat("a", 257), 6, "longer than 256")
	checkRefused(t, strings.Repeat("(", 100_000), policy.MaxDepth+1, "nest more than 256")
	checkRefused(t, anyOf(policy.MaxLeaves+1, "a"), 5*policy.MaxLeaves+1, "more than 256 attributes")
	checkRefused(t, anyOf(10_000, "*"), 5*(policy.MaxLeaves+2)+1, "more than 256 attributes")
	checkRefused(t, mostCompiled+" OR a", len(mostCompiled)+5, "more than 6144 leaves")
}

func TestPoliciesAtALimitStillTakeUntilAndForGrant(t *testing.T) {
	deepest := "n > 1"
	for i := range policy.MaxLeaves - 1 {
		deepest = fmt.Sprintf("a%d OR NOT (%s)", i, deepest)
	}
	costliestDay := time.Date(9999, 12, 30, 0, 0, 0, 0, time.UTC)
	for name, text := range map[string]string{
		"text":        "a" + strings.Repeat(" ", policy.MaxTextBytes-1),
		"negations":   strings.Repeat("NOT ", policy.MaxTextBytes/4-1) + "a",
		"parentheses": strings.Repeat("(", policy.MaxDepth) + "a OR b" + strings.Repeat(")", policy.MaxDepth),
		"depth":       "NOT (" + deepest + ")",
		"escapes":     anyOf(policy.MaxLeaves, `NOT "!`+strings.Repeat(`\\`, policy.MaxAttributeBytes-1)+`"`),
		"compiled":    mostCompiled,
	} {
		t.Run(name, func(t *testing.T) {
			p := mustParse(t, mustParse(t, text).Until(costliestDay).ForGrant("study").String())
			if leaves := countLeaves(p.ForGrant("other").Compile()); leaves > policy.MaxGrantLeaves {
				t.Errorf("%d leaves", leaves)
			}
			again := p.ForGrant("study").Until(costliestDay.AddDate(-1, 0, 0))
			checkAgreement(t, again, mustSet(t, "date:9999-01-01"), false)
		})
	}
}
