//go:build !purego

package ifma

import (
	"math/big"
	"math/rand/v2"
	"testing"

	"github.com/consensys/gnark-crypto/ecc/bls12-381/fp"
)

var (
	bound    = new(big.Int).Lsh(fp.Modulus(), 4)
	rInverse = powerOfTwo(-416)
)

// A source makes the inputs of a test, and reads and checks its results.
type source struct {
	*testing.T
	*rand.Rand
	edges []*big.Int // the first two are the least and the most that limbs can be
}

func newSource(t *testing.T) *source {
	if !Supported() {
		t.Skip("this processor has no AVX-512 IFMA")
	}
	p := fp.Modulus()
	near := func(x *big.Int, d int64) *big.Int { return new(big.Int).Add(x, big.NewInt(d)) }
	topOfBound := new(big.Int).Lsh(new(big.Int).Rsh(bound, 364), 364)
	edges := []*big.Int{
		new(big.Int), near(topOfBound, -1), near(bound, -1), bound, big.NewInt(1),
		near(p, -1), p, near(p, 1), new(big.Int).Rsh(p, 1), new(big.Int).Mul(p, big.NewInt(15)), raw(one, 0),
	}
	for i := uint(1); i < limbs; i++ {
		power := new(big.Int).Lsh(big.NewInt(1), limbBits*i)
		edges = append(edges, power, near(power, -1))
	}
	return &source{t, rand.New(rand.NewPCG(1, 2)), edges}
}

func (s *source) below(n *big.Int) *big.Int {
	x := new(big.Int)
	for range 8 {
		x.Lsh(x, 64).Add(x, new(big.Int).SetUint64(s.Uint64()))
	}
	return x.Mod(x, n)
}

// fill gives half the lanes only 0 or saturated limbs, whose mixtures drive
// every lazy sum to its extremes, and the others edge values and random ones.
func (s *source) fill(zs ...*fe) {
	for _, z := range zs {
		for lane := range lanes {
			x := s.edges[s.IntN(2)]
			if lane == 4 || lane == 5 {
				x = s.edges[s.IntN(len(s.edges))]
			} else if lane > 5 {
				x = s.below(bound)
			}
			setRaw(z, lane, x)
		}
	}
}

func setRaw(z *fe, lane int, x *big.Int) {
	for i := range limbs {
		limb := new(big.Int).Rsh(x, uint(limbBits*i))
		z[i][lane] = limb.And(limb, big.NewInt(limbMask)).Uint64()
	}
}

func raw(z *fe, lane int) *big.Int {
	x := new(big.Int)
	for i := limbs - 1; i >= 0; i-- {
		x.Lsh(x, limbBits).Add(x, new(big.Int).SetUint64(z[i][lane]))
	}
	return x
}

// put sets a lane to the element x.
func put(z *fe, lane int, x fp.Element) {
	setRaw(z, lane, x.Div(&x, &rInverse).BigInt(new(big.Int)))
}

// get returns the element in a lane, after checking the bounds that kernels keep.
func (s *source) get(z *fe, lane int) (x fp.Element) {
	for i := range limbs {
		if z[i][lane] > limbMask {
			s.Fatalf("limb %d is not carried", i)
		}
	}
	if raw(z, lane).Cmp(bound) > 0 {
		s.Fatal("a value is over 16p")
	}
	return *x.Mul(x.SetBigInt(raw(z, lane)), &rInverse)
}

func TestFieldKernels(t *testing.T) {
	type elements = [5]fp.Element
	sum := func(x, y fp.Element) fp.Element { return *x.Add(&x, &y) }
	diff := func(x, y fp.Element) fp.Element { return *x.Sub(&x, &y) }
	prod := func(k int64, x, y fp.Element) fp.Element { return *x.Mul(&x, y.Mul(&y, new(fp.Element).SetInt64(k))) }
	minusOne := *new(fp.Element).SetInt64(-1)
	byMinusOne := constantMultiplier(minusOne)
	for name, c := range map[string]struct {
		kernel func(z *fe, v *[5]fe)
		want   func(v elements) fp.Element
	}{
		"add":          {func(z *fe, v *[5]fe) { add(z, &v[0], &v[1]) }, func(v elements) fp.Element { return sum(v[0], v[1]) }},
		"sub":          {func(z *fe, v *[5]fe) { sub(z, &v[0], &v[1]) }, func(v elements) fp.Element { return diff(v[0], v[1]) }},
		"neg":          {func(z *fe, v *[5]fe) { neg(z, &v[0]) }, func(v elements) fp.Element { return diff(fp.Element{}, v[0]) }},
		"mul":          {func(z *fe, v *[5]fe) { mul(z, &v[0], &v[1]) }, func(v elements) fp.Element { return prod(1, v[0], v[1]) }},
		"mulTimes2":    {func(z *fe, v *[5]fe) { mulTimes2(z, &v[0], &v[1]) }, func(v elements) fp.Element { return prod(2, v[0], v[1]) }},
		"square":       {func(z *fe, v *[5]fe) { square(z, &v[0]) }, func(v elements) fp.Element { return prod(1, v[0], v[0]) }},
		"squareTimes2": {func(z *fe, v *[5]fe) { squareTimes2(z, &v[0]) }, func(v elements) fp.Element { return prod(2, v[0], v[0]) }},
		"squareTimes3": {func(z *fe, v *[5]fe) { squareTimes3(z, &v[0]) }, func(v elements) fp.Element { return prod(3, v[0], v[0]) }},
		"scale":        {func(z *fe, v *[5]fe) { scale(z, &v[0], byMinusOne) }, func(v elements) fp.Element { return prod(1, v[0], minusOne) }},
		"mulAdd": {
			func(z *fe, v *[5]fe) { mulAdd(z, &v[0], &v[1], &v[2]) },
			func(v elements) fp.Element { return sum(prod(1, v[0], v[1]), v[2]) }},
		"mulSub": {
			func(z *fe, v *[5]fe) { mulSub(z, &v[0], &v[1], &v[2]) },
			func(v elements) fp.Element { return diff(prod(1, v[0], v[1]), v[2]) }},
		"mulAddMul": {
			func(z *fe, v *[5]fe) { mulAddMul(z, &v[0], &v[1], &v[2], &v[3]) },
			func(v elements) fp.Element { return sum(prod(1, v[0], v[1]), prod(1, v[2], v[3])) }},
		"squareSub2": {
			func(z *fe, v *[5]fe) { squareSub2(z, &v[0], &v[1]) },
			func(v elements) fp.Element { return diff(prod(1, v[0], v[0]), sum(v[1], v[1])) }},
		"mulDiffSubMul": {
			func(z *fe, v *[5]fe) { mulDiffSubMul(z, &v[0], &v[1], &v[2], &v[3], &v[4]) },
			func(v elements) fp.Element { return diff(prod(1, v[0], diff(v[1], v[2])), prod(1, v[3], v[4])) }},
		"mulDiffSubSquare2": {
			func(z *fe, v *[5]fe) { mulDiffSubSquare2(z, &v[0], &v[1], &v[2], &v[3]) },
			func(v elements) fp.Element { return diff(prod(1, v[0], diff(v[1], v[2])), prod(2, v[3], v[3])) }},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSource(t)
			for round := range 100 {
				var v [5]fe
				s.fill(&v[0], &v[1], &v[2], &v[3], &v[4])
				before, z := v, &v[round%len(v)] // each input takes its turn as the result
				c.kernel(z, &v)
				for lane := range lanes {
					var in elements
					for i := range in {
						in[i] = s.get(&before[i], lane)
					}
					if s.get(z, lane) != c.want(in) {
						t.Fatalf("round %d, lane %d differs", round, lane)
					}
				}
			}
		})
	}
}

func TestCanonicalForms(t *testing.T) {
	s := newSource(t)
	for k := range int64(16) { // both sides of every multiple of p
		kp := new(big.Int).Mul(fp.Modulus(), big.NewInt(k))
		s.edges = append(s.edges, kp, new(big.Int).Add(kp, big.NewInt(1)), new(big.Int).Add(kp, s.edges[5]))
	}
	for _, edge := range s.edges {
		var x, z fe
		s.fill(&x)
		setRaw(&x, 0, edge)
		canonical(&z, &x)
		zeros, odd := x.zeros(), x.odd()
		for lane := range lanes {
			want := s.get(&x, lane)
			if raw(&z, lane).Cmp(new(big.Int).Mod(raw(&x, lane), fp.Modulus())) != 0 ||
				(zeros>>lane&1 == 1) != want.IsZero() || odd>>lane&1 != want.Bits()[0]&1 {
				t.Fatalf("differs for %x", raw(&x, lane))
			}
		}
	}
}

func TestChooseAndLookup(t *testing.T) {
	s := newSource(t)
	var c column
	var z fe
	for i := range c {
		for lane := range lanes {
			setRaw(&c[i], lane, s.below(bound))
		}
	}
	for i := range c {
		if lookup(&z, &c, uint64(i)); z != c[i] {
			t.Errorf("lookup %d differs", i)
		}
	}
	for mask := range uint64(1 << lanes) {
		choose(&z, &c[1], &c[0], mask)
		for lane := range lanes {
			if s.get(&z, lane) != s.get(&c[mask>>lane&1], lane) {
				t.Fatalf("choose differs for mask %b", mask)
			}
		}
	}
}

func TestPowers(t *testing.T) {
	s := newSource(t)
	for n := range 2*powerChains + 2 {
		xs := make([]fe, n)
		for i := range xs {
			s.fill(&xs[i])
		}
		inverses, roots := append([]fe{}, xs...), append([]fe{}, xs...)
		invertAll(inverses)
		inverseRoots(roots)
		for i := range n * lanes {
			v, lane := i/lanes, i%lanes
			x := s.get(&xs[v], lane)
			if s.get(&inverses[v], lane) != *new(fp.Element).Inverse(&x) {
				t.Fatalf("inverse %d of %d vectors differs", i, n)
			}
			if s.get(&roots[v], lane) != *x.ExpBySqrtPm3o4(x) {
				t.Fatalf("root %d of %d vectors differs", i, n)
			}
		}
	}
}
