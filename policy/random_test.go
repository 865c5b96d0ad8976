package policy_test

import (
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"unicode"

	"github.com/vennstream/venn/internal/policytest"
	"github.com/vennstream/venn/policy"
)

func mustParse(t *testing.T, text string) *policy.Policy {
	t.Helper()
	p, err := policy.Parse(text)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func mustSet(t *testing.T, attrs ...string) policy.Set {
	t.Helper()
	s, err := policy.ParseSet(attrs...)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// evaluate runs a compiled tree over labels and checks its shape on the way.
func evaluate(t *testing.T, g policy.Gate, labels []string) bool {
	t.Helper()
	if g.Label != "" {
		if g.Need != 0 || len(g.Children) != 0 {
			t.Fatalf("leaf with a threshold: %+v", g)
		}
		return slices.Contains(labels, g.Label) != g.Negated
	}
	if n := len(g.Children); g.Negated || n == 1 || g.Need < min(n, 1) || g.Need > max(n, 1) {
		t.Fatalf("malformed threshold: %+v", g)
	}
	holding := 0
	for _, c := range g.Children {
		if c.Label == "" && len(c.Children) == 0 {
			t.Fatalf("constant below the root: %+v", g)
		}
		if evaluate(t, c, labels) {
			holding++
		}
	}
	return holding >= g.Need
}

// checkAgreement checks that every form of p gives the verdict want for s.
func checkAgreement(t *testing.T, p *policy.Policy, s policy.Set, want bool) {
	t.Helper()
	if got := p.Accepts(s); got != want {
		t.Fatalf("%s on %q: Accepts = %v", p, s, got)
	}
	tree := p.Compile()
	if got := evaluate(t, tree, s.Labels()); got != want {
		t.Fatalf("%s on %q: the compiled tree gives %v", p, s, got)
	}
	if again := mustParse(t, p.String()); again.String() != p.String() || !reflect.DeepEqual(again.Compile(), tree) {
		t.Fatalf("%s parses back as %s", p, again)
	}
	if value, constant := p.Constant(); constant && value != want {
		t.Fatalf("%s is said to be always %v, but not on %q", p, value, s)
	}
	why := p.Explain(s)
	if len(why) > 500 || slices.ContainsFunc([]rune(why), unicode.IsControl) || (why[:10] == "the policy") != want {
		t.Fatalf("%s on %q: Explain = %q", p, s, why)
	}
}

func TestRandomPoliciesAgreeWithIndependentEvaluation(t *testing.T) {
	const cases = 3000
	r := rand.New(rand.NewPCG(1, 2))
	holding := 0
	for range cases {
		c := policytest.Random(r)
		s, err := policy.Asserted(c.Attributes...)
		if err != nil {
			t.Fatal(err)
		}
		checkAgreement(t, mustParse(t, c.Policy), s, c.Holds)
		if c.Holds {
			holding++
		}
	}
	if holding < cases*45/100 || holding > cases*55/100 {
		t.Errorf("%d of %d cases hold, want about half", holding, cases)
	}
}
