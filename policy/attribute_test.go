package policy_test

import (
	"slices"
	"strings"
	"testing"
	"time"
	"unicode"

	"github.com/vennstream/venn/policy"
)

func TestParseSetCanonicalises(t *testing.T) {
	for text, want := range map[string]policy.Attribute{
		" Department : Biology\r\n": "department:biology",
		`"Dept:Art History"`:        "dept:art history",
		`dept:"art history"`:        "dept:art history",
		`"dept" : " art history "`:  "dept:art history",
		`""a""`:                     "a",
		`size:5"`:                   `size:5"`,
		"a : b : c":                 "a:b : c",
		"STRAẞE":                    "strasse",
		"E\u0301TE\u0301":           "\u00e9t\u00e9",
		"ΟΔΟΣ:οδος":                 "οδοσ:οδοσ",
		"\u00a0x\u3000":             "x",

		strings.Repeat("A", policy.MaxAttributeBytes) + " ": policy.Attribute(strings.Repeat("a", policy.MaxAttributeBytes)),
	} {
		if got := mustSet(t, text, string(want)); !slices.Equal(got, policy.Set{want}) {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}

func TestEveryLetterCaseGivesOneAttribute(t *testing.T) {
	for r := range rune(unicode.MaxRune) {
		if other := unicode.SimpleFold(r); other != r {
			if s := mustSet(t, string(r), string(other)); len(s) != 1 {
				t.Errorf("%U and %U give %q", r, other, s)
			}
		}
	}
}

func TestParseSetRefuses(t *testing.T) {
	for text, want := range map[string]string{
		"": "empty", ` "" `: "empty", ":a": "no name", "year: ": "no value", "a\xff": "UTF-8",
		"a\nb": "control", "a\x00": "control", "a\u009b": "control", "a\u2028b": "control",

		strings.Repeat("a", policy.MaxAttributeBytes+1): "longer than 256",
		strings.Repeat("ŉ", policy.MaxAttributeBytes/2): "longer than 256", // grows when folded
		strings.Repeat(`"`, 1<<20):                      "longer than 256",
	} {
		_, err := policy.ParseSet("fine", text)
		if err == nil || !strings.Contains(err.Error(), want) || len(err.Error()) > 300 {
			t.Errorf("%.20q: got %.400v, want %q", text, err, want)
		}
	}
}

func TestAssertedRefusesReservedNames(t *testing.T) {
	for _, text := range []string{"round:1", " DATE : 2020-01-01", `"exclude":study`, `"Round:1"`, "date"} {
		mustSet(t, text)
		if _, err := policy.Asserted("a", text); err == nil || !strings.Contains(err.Error(), "another name") {
			t.Errorf("%q: got %v", text, err)
		}
	}
	if s, err := policy.Asserted("rounds:1", "a:date"); err != nil || !slices.Equal(s, policy.Set{"a:date", "rounds:1"}) {
		t.Errorf("got %q, %v", s, err)
	}
}

func TestReservedAttributes(t *testing.T) {
	lateEvening := time.Date(2027, 6, 30, 23, 0, 0, 0, time.FixedZone("", -2*60*60))
	for _, c := range []struct{ got, want policy.Attribute }{
		{policy.Round(" Week 1:A "), "round:week 1:a"},
		{policy.Round(" "), "round:sha256-36a9e7f1c95b82ffb99743e0c5c4ce95d83c9a430aac59f84ef3cbfab6145068"},
		{policy.Exclude("Study"), "exclude:study"},
		{policy.Date(lateEvening), "date:2027-07-01"},
		{policy.Date(time.Unix(-1, 0)), "date:1969-12-31"},
		{policy.Date(lateEvening.AddDate(9000, 0, 0)), "date:9999-12-31"},
		{policy.Date(lateEvening.AddDate(-9000, 0, 0)), "date:0000-01-01"},
	} {
		if c.got != c.want {
			t.Errorf("got %q, want %q", c.got, c.want)
		}
	}
}

func TestAwkwardTagsGiveDistinctValidAttributes(t *testing.T) {
	tags := []string{" ", `""`, `"`, "a\nb", "a\x00b", strings.Repeat("x", 255), strings.Repeat("x", 256), strings.Repeat("ŉ", 100)}
	var s policy.Set
	for _, tag := range tags {
		a := policy.Round(tag)
		if got := mustSet(t, string(a)); got[0] != a {
			t.Errorf("%q gives %q, whose canonical form is %q", tag, a, got)
		}
		s = s.With(a)
	}
	if len(s) != len(tags) {
		t.Errorf("%d tags give only %q", len(tags), s)
	}
}

func TestWithLeavesItsReceiverAlone(t *testing.T) {
	backing := policy.Set{"b", "d", "spare"}
	got := backing[:2].With("d", "a")
	if !slices.Equal(got, policy.Set{"a", "b", "d"}) || !slices.Equal(backing, policy.Set{"b", "d", "spare"}) {
		t.Errorf("got %q, leaving %q", got, backing)
	}
}
