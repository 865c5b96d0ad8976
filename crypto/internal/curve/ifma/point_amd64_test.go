//go:build !purego

package ifma

import (
	"math/big"
	"slices"
	"testing"

	bls12381 "github.com/consensys/gnark-crypto/ecc/bls12-381"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fp"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fr"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/hash_to_curve"
)

func multiples(ks ...int64) []bls12381.G1Affine {
	points := make([]bls12381.G1Affine, len(ks))
	for i, k := range ks {
		points[i].ScalarMultiplicationBase(new(big.Int).Mod(big.NewInt(k), fr.Modulus()))
	}
	return points
}

// jacobian gives each point a random z, and the identity z = 0.
func (s *source) jacobian(points []bls12381.G1Affine) []point {
	var p point
	importPoints(&p.x, &p.y, points)
	for lane := range points {
		if !points[lane].IsInfinity() {
			setRaw(&p.z, lane, s.below(bound))
		}
	}
	new(adder).rescale(&p.x, &p.y, &p.z)
	return []point{p}
}

func TestAdditionExceptions(t *testing.T) {
	s, a := newSource(t), new(adder)
	// Distinct, equal and opposite points and the identity, side by side.
	left, right := multiples(1, 5, 5, 0, 7, -3, 0, 2), multiples(2, 5, -5, 9, 14, -3, -1, -1)
	var x, y fe
	importPoints(&x, &y, right)
	for name, c := range map[string]struct {
		add  func(p *point, x, y *fe)
		want []bls12381.G1Affine
	}{
		"addComplete": {a.addComplete, multiples(3, 10, 0, 9, 21, -6, -1, 1)},
		"add":         {a.add, multiples(3, 0, 0, 0, 21, 0, 0, 1)},
	} {
		p, got := s.jacobian(left), make([]bls12381.G1Affine, lanes)
		c.add(&p[0], &x, &y)
		if a.toAffine(got, p); !slices.Equal(got, c.want) {
			t.Errorf("%s differs", name)
		}
	}
}

func TestClearingTheCofactorOfSmallPoints(t *testing.T) {
	s, a := newSource(t), new(adder)
	order3 := bls12381.G1Affine{Y: fp.NewElement(2)}
	points := append(multiples(0, 1), order3, *new(bls12381.G1Affine).Add(&order3, &multiples(1)[0]))
	p, got := s.jacobian(points), make([]bls12381.G1Affine, len(points))
	a.mulPublic(&p[0], seed+1)
	a.toAffine(got, p)
	for i := range points {
		if got[i] != *points[i].ClearCofactor(&points[i]) {
			t.Errorf("point %d differs", i)
		}
	}
}

func TestMapExceptions(t *testing.T) {
	s := newSource(t)
	var pole, kernel, random fp.Element
	z := hash_to_curve.G1SSWUIsogenyZ()
	if pole.Sqrt(pole.Neg(pole.Inverse(&z))) == nil { // Zu² = -1 makes the map's denominator 0, as u = 0 does
		t.Fatal("-1/Z has no root")
	}
	if _, err := kernel.SetString("0x146850b3bdc2495ed73bb803dfaa951a88abff0acb5c7aeac52b48f3c808e87ce3885b98ce916e17caef21a6cbc6b598"); err != nil {
		t.Fatal(err)
	}
	if p := bls12381.MapToG1(kernel); !p.IsInfinity() {
		t.Fatal("this u does not map into the isogeny's kernel")
	}
	values := []fp.Element{{}}
	for _, u := range []fp.Element{fp.One(), pole, kernel, *random.SetBigInt(s.below(bound))} {
		values = append(values, u, *new(fp.Element).Neg(&u))
	}
	// All pairs, which include equal and opposite points.
	want := make([]bls12381.G1Affine, len(values)*len(values))
	us := make([]fe, 2*vectors(len(want)))
	for i := range want {
		for half, u := range []fp.Element{values[i/len(values)], values[i%len(values)]} {
			put(&us[i/lanes*2+half], i%lanes, u)
			p := bls12381.MapToG1(u)
			want[i].Add(&want[i], &p)
		}
	}
	got := make([]bls12381.G1Affine, len(want))
	mapToG1(got, us)
	for i := range want {
		if got[i] != want[i] {
			t.Errorf("values %d and %d differ", i/len(values), i%len(values))
		}
	}
}

func TestSplitScalar(t *testing.T) {
	s := newSource(t)
	ones := new(big.Int).Sub(new(big.Int).Lsh(big.NewInt(1), 128), big.NewInt(1))
	value := func(m [2]*big.Int) fr.Element {
		d := func(m *big.Int) *big.Int { return new(big.Int).Sub(new(big.Int).Lsh(m, 1), ones) }
		return *new(fr.Element).SetBigInt(new(big.Int).Add(d(m[0]), new(big.Int).Mul(d(m[1]), seedSquared)))
	}
	// The dividends at both ends of the range, around the divisor, and at random.
	last := new(big.Int).Sub(fr.Modulus(), big.NewInt(1))
	dividends := []*big.Int{new(big.Int), big.NewInt(1), last, seedSquared, new(big.Int).Sub(seedSquared, big.NewInt(1))}
	for range 200 {
		dividends = append(dividends, s.below(fr.Modulus()))
	}
	for _, n := range dividends {
		quotient, rest := new(big.Int).QuoRem(n, seedSquared, new(big.Int))
		k := value([2]*big.Int{rest, quotient})
		low, high := scalarWords(rest), scalarWords(quotient)
		if splitScalar(&k) != [2][2]uint64{{low[0], low[1]}, {high[0], high[1]}} {
			t.Errorf("differs for %v", n)
		}
	}
}
