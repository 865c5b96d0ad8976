package policy_test

import (
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vennstream/venn/internal/policytest"
	"github.com/vennstream/venn/policy"
)

// FuzzParse takes a policy and attributes, one a line.
func FuzzParse(f *testing.F) {
	for text := range canonicalForms {
		f.Add(text, "Year:2024\n\"a\" : \"b\"\nE\u0301ẞᾈꭰ\na"+strings.Repeat("\u0345\u0301", 16))
	}
	for _, c := range syntaxErrors {
		f.Add(c.text, c.text)
	}
	r := rand.New(rand.NewPCG(5, 6))
	for range 20 {
		c := policytest.Random(r)
		f.Add(c.Policy, strings.Join(c.Attributes, "\n"))
	}
	f.Fuzz(func(t *testing.T, text, attrs string) {
		day := time.Date(2027, 6, 30, 0, 0, 0, 0, time.UTC)
		s := policy.Set{policy.Date(day), policy.Round(attrs)}
		for line := range strings.SplitSeq(attrs, "\n") {
			if one, err := policy.ParseSet(line); err == nil {
				s = s.With(one...)
			}
		}
		for _, a := range s {
			if again := mustSet(t, string(a)); again[0] != a {
				t.Fatalf("%+q is not canonical: %+q", a, again)
			}
		}
		p, err := policy.Parse(text)
		if err != nil {
			if _, ok := errors.AsType[*policy.SyntaxError](err); !ok || strings.Count(err.Error(), "\n") != 2 {
				t.Fatalf("malformed error: %q", err)
			}
			return
		}
		holds := p.Accepts(s)
		checkAgreement(t, p, s, holds)
		checkAgreement(t, p.Until(day), s, holds)
		if p.ForGrant("g").Accepts(s) != (holds && !slices.Contains(s, "exclude:g")) {
			t.Fatalf("%s is wrong on %q", p.ForGrant("g"), s)
		}
	})
}
