package crypto

import (
	"fmt"
	"io"
	"slices"
	"testing"

	"github.com/consensys/gnark-crypto/ecc/bls12-381/fr"

	"github.com/vennstream/venn/crypto/internal/kdf"
)

// In a generic bilinear group an attacker gets only linear combinations of the
// products of a G1 and a G2 exponent in its view. Each product is evaluated at
// many random values of the secrets, which turns that into a question of rank.
// This is evidence and no proof, and it leaves the policy layer out.

// secrets draws each named exponent once a trial. Those that the attacker knows
// are the same in every trial, so that it can use them as coefficients.
type secrets struct {
	rand         io.Reader
	known, trial map[string]fr.Element
}

func (s *secrets) of(name ...any) fr.Element {
	key := fmt.Sprint(name...)
	if x, ok := s.known[key]; ok {
		return x
	}
	if _, ok := s.trial[key]; !ok {
		s.trial[key] = must(kdf.RandomScalar(s.rand))
	}
	return s.trial[key]
}

// view is the exponents of what an attacker sees, in one trial.
type view struct {
	*secrets
	g1, g2, gt []fr.Element
}

// grant adds the members' shares, and the check values of the group secret.
func (v *view) grant(name string, reveal Reveal, members ...int) {
	c, r := v.of("C", name), v.of("R", name)
	v.g1, v.gt = append(v.g1, c), append(v.gt, times(c, r))
	var sum fr.Element
	for _, k := range members {
		sum.Add(&sum, new(v.of("S", name, k)))
	}
	for _, k := range members {
		a, b, s := v.of("a", k), v.of("b", k), v.of("S", name, k)
		v.g1, v.g2 = append(v.g1, times(c, a)), append(v.g2, over(r, a))
		if reveal == Items {
			v.g2, v.gt = append(v.g2, over(s, a), over(*b.Sub(&b, &sum), a)), append(v.gt, times(c, s))
		}
	}
}

// item adds the index points of the members that have it.
func (v *view) item(name string, members ...int) {
	for _, k := range members {
		v.g1 = append(v.g1, times(v.of(name), v.of("a", k)))
	}
}

func (v *view) guess(name string) { v.g1 = append(v.g1, v.of(name)) }

// groupSecret adds what a member derives from it.
func (v *view) groupSecret(grant string, members ...int) {
	v.g2 = append(v.g2, v.of("R", grant))
	for _, k := range members {
		v.g2 = append(v.g2, v.of("S", grant, k))
	}
}

// key adds the target: the pairing behind the key of member k's item P.
func (v *view) key(k int) { v.gt = append(v.gt, times(v.of("P"), v.of("b", k))) }

// rank returns the dimension of all that can be computed from a view.
func rank(known []string, build ...func(*view)) int {
	s := &secrets{rand: stream("rank"), known: map[string]fr.Element{}}
	for _, name := range known {
		s.known[name] = must(kdf.RandomScalar(s.rand))
	}
	var (
		basis  []fr.Vector
		pivots []int
	)
	// A trial that adds nothing shows, but for a chance of about 2^-250, that none would.
	for {
		s.trial = map[string]fr.Element{}
		v := &view{secrets: s, g1: []fr.Element{fr.One()}, g2: []fr.Element{fr.One()}}
		for _, f := range build {
			f(v)
		}
		row := fr.Vector(v.gt)
		for _, x := range v.g1 {
			for _, y := range v.g2 {
				row = append(row, times(x, y))
			}
		}
		scaled := make(fr.Vector, len(row))
		for i, b := range basis {
			scaled.ScalarMul(b, new(row[pivots[i]]))
			row.Sub(row, scaled)
		}
		pivot := slices.IndexFunc(row, func(x fr.Element) bool { return !x.IsZero() })
		if pivot < 0 {
			return len(basis)
		}
		row.ScalarMul(row, new(fr.Element).Inverse(&row[pivot]))
		basis, pivots = append(basis, row), append(pivots, pivot)
	}
}

func TestRankOfWhatCanBeDerived(t *testing.T) {
	t.Parallel()
	member := []string{"a2", "b2"}
	logarithms := append([]string{"Rg", "Sg1", "Sg2"}, member...)
	colluding := func(v *view) { v.grant("g", Items, 1, 2); v.groupSecret("g", 1, 2); v.item("P", 1) }
	key := func(v *view) { v.key(1) }
	token := func(v *view) { v.gt = append(v.gt, times(v.of("P"), v.of("Rg"))) }
	for _, c := range []struct {
		name      string
		known     []string
		sees      func(*view)
		target    func(*view)
		derivable bool
	}{
		{"both index points", nil, func(v *view) { v.grant("g", Items, 1, 2); v.item("P", 1, 2) }, key, true},
		{"all three index points", nil, func(v *view) { v.grant("g", Items, 1, 2, 3); v.item("P", 1, 2, 3) }, key, true},
		{"one of two, and the guess", nil, func(v *view) { v.grant("g", Items, 1, 2); v.item("P", 1); v.guess("P") }, key, false},
		{"two of three, and the guess", nil, func(v *view) { v.grant("g", Items, 1, 2, 3); v.item("P", 1, 2); v.guess("P") }, key, false},
		{"one of two under two grants", nil, func(v *view) { v.grant("g", Items, 1, 2); v.grant("h", Items, 1, 2); v.item("P", 1); v.guess("P") }, key, false},
		{"a grant for positions", nil, func(v *view) { v.grant("g", Positions, 1, 2); v.item("P", 1, 2); v.guess("P") }, key, false},
		{"the token of an index point", nil, func(v *view) { v.grant("g", Positions, 1, 2); v.item("P", 1) }, token, true},
		{"the token of a guess", nil, func(v *view) { v.grant("g", Items, 1, 2); v.guess("P") }, token, false},
		{"with a member, no guess", member, colluding, key, false},
		{"with a member that knows the logarithms", logarithms, colluding, key, true},
		{"with a member, and the guess", member, func(v *view) { colluding(v); v.guess("P") }, key, true},
	} {
		if derivable := rank(c.known, c.sees) == rank(c.known, c.sees, c.target); derivable != c.derivable {
			t.Errorf("%s: derivable is %t", c.name, derivable)
		}
	}
}

// Two views can be told apart exactly when one has a linear relation that the
// other lacks. Here Q is P in one, and unrelated in the other.
func TestRankOfWhatCanBeToldApart(t *testing.T) {
	t.Parallel()
	chain := func(v *view) { v.grant("g", Items, 1, 2); v.grant("h", Items, 2, 3); v.item("P", 1) }
	for _, c := range []struct {
		name  string
		known []string
		sees  func(v *view, q string)
		shows bool
	}{
		{"a guess at an unshared item", nil, func(v *view, q string) { v.grant("g", Items, 1, 2); v.item("P", 1); v.guess(q) }, false},
		{"a guess at a shared item", nil, func(v *view, q string) { v.grant("g", Positions, 1, 2); v.item("P", 1, 2); v.guess(q) }, false},
		{"a guess, with the group secret", nil, func(v *view, q string) {
			v.grant("g", Positions, 1, 2)
			v.groupSecret("g")
			v.item("P", 1)
			v.guess(q)
		}, true},
		{"an item of 1 and 3 under grants on (1,2) and (2,3)", nil, func(v *view, q string) { chain(v); v.item(q, 3) }, false},
		{"an item of 1 and 2 under the same", nil, func(v *view, q string) { chain(v); v.item(q, 2) }, true},
	} {
		right, wrong := rank(c.known, func(v *view) { c.sees(v, "P") }), rank(c.known, func(v *view) { c.sees(v, "Q") })
		if shows := right != wrong; shows != c.shows {
			t.Errorf("%s: the ranks are %d and %d", c.name, right, wrong)
		}
	}
}
