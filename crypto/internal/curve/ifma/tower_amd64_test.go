//go:build !purego

package ifma

import (
	"math/big"
	"testing"

	bls12381 "github.com/consensys/gnark-crypto/ecc/bls12-381"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fp"
)

type gt = bls12381.GT

// eachCoordinate pairs the coordinates of z with those of gnark-crypto's x.
func eachCoordinate(z *fe12, x *gt, f func(*fe, *fp.Element)) {
	for k, c := range []*bls12381.E2{&x.C0.B0, &x.C1.B0, &x.C0.B1, &x.C1.B1, &x.C0.B2, &x.C1.B2} {
		f(&z[k%3][k/3][0], &c.A0)
		f(&z[k%3][k/3][1], &c.A1)
	}
}

func (s *source) fill12(z *fe12) {
	eachCoordinate(z, new(gt), func(c *fe, _ *fp.Element) { s.fill(c) })
}

func (s *source) get12(z *fe12, lane int) (x gt) {
	eachCoordinate(z, &x, func(c *fe, e *fp.Element) { *e = s.get(c, lane) })
	return x
}

// inFp4 and inFp2 keep the part of x that lies in that subfield.
func inFp4(x *gt) *gt { return &gt{C0: bls12381.E6{B0: x.C0.B0}, C1: bls12381.E6{B1: x.C1.B1}} }
func inFp2(x *gt) *gt { return &gt{C0: bls12381.E6{B0: x.C0.B0}} }

func TestTowerKernels(t *testing.T) {
	for name, c := range map[string]struct {
		kernel func(z, x, y *fe12) // z starts as 0
		want   func(z, x, y *gt)
	}{
		"mul2": {
			func(z, x, y *fe12) { z[0][0] = x[0][0]; mul2(&z[0][0], &z[0][0], &y[0][0]) },
			func(z, x, y *gt) { z.Mul(inFp2(x), inFp2(y)) }},
		"mul4": {
			func(z, x, y *fe12) { z[0] = x[0]; mul4(&z[0], &z[0], &y[0]) },
			func(z, x, y *gt) { z.Mul(inFp4(x), inFp4(y)) }},
		"norm4": {
			func(z, x, _ *fe12) { norm4(&z[0][0], &x[0]) },
			func(z, x, _ *gt) { z.Mul(inFp4(x), z.Conjugate(inFp4(x))) }},
		"mul12 into x": {
			func(z, x, y *fe12) { *z = *x; mul12(z, z, y) },
			func(z, x, y *gt) { z.Mul(x, y) }},
		"mul12 into y": {
			func(z, x, y *fe12) { *z = *y; mul12(z, x, z) },
			func(z, x, y *gt) { z.Mul(x, y) }},
		"twiceSquare12": {
			func(z, x, _ *fe12) { twiceSquare12(z, x) },
			func(z, x, _ *gt) { z.Double(z.Square(x)) }},
		"mulLine": {
			func(z, x, y *fe12) { mulLine(z, x, &y[0]) },
			func(z, x, y *gt) {
				z.C0.B0.Double(&y.C0.B0)
				z.C0.B1.Double(&y.C1.B1)
				z.C1.B1.SetOne()
				z.Mul(z, x)
			}},
		"cyclotomicSquare": { // the same polynomial, also outside the subgroup
			func(z, x, _ *fe12) { *z = *x; z.cyclotomicSquare(z) },
			func(z, x, _ *gt) { z.CyclotomicSquare(x) }},
		"recoverHead": {
			func(z, x, y *fe12) { t := *x; recoverHead(&t, &y[0]); z[0] = t[0] },
			func(z, x, y *gt) {
				b := &gt{C0: bls12381.E6{B0: x.C1.B0}, C1: bls12381.E6{B1: x.C0.B2}}
				c := &gt{C0: bls12381.E6{B0: x.C0.B1}, C1: bls12381.E6{B1: x.C1.B2}}
				z.C1.B1.SetOne()
				z.Mul(z, c).Mul(z, c).Sub(z, b).Add(z, b.Conjugate(b)).Mul(z, inFp4(y))
			}},
		"frobenius": {
			func(z, x, _ *fe12) { *z = *x; z.frobenius() },
			func(z, x, _ *gt) { z.Frobenius(x) }},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSource(t)
			for round := range 60 {
				var z, x, y fe12
				s.fill12(&x)
				s.fill12(&y)
				c.kernel(&z, &x, &y)
				for lane := range lanes {
					var want gt
					a, b := s.get12(&x, lane), s.get12(&y, lane)
					if c.want(&want, &a, &b); s.get12(&z, lane) != want {
						t.Fatalf("round %d, lane %d differs", round, lane)
					}
				}
			}
		})
	}
}

// Sparse inputs lie in subfields. They give 1, which has nothing to invert when
// it is decompressed, in lanes beside ordinary ones.
func TestFinalExponentiation(t *testing.T) {
	s, r := newSource(t), new(run)
	const n = 3
	for v := range n {
		s.fill12(&r.g[v])
		r.g[v][0][0][0] = *one
	}
	r.g[1][1], r.g[1][2] = fe4{}, fe4{}
	inputs := [n]fe12(r.g[:n])
	r.easyPart(n)
	r.hardPart(n)
	for i := range n * lanes {
		x := s.get12(&inputs[i/lanes], i%lanes)
		if s.get12(&r.g[i/lanes], i%lanes) != bls12381.FinalExponentiation(x.Conjugate(&x)) {
			t.Errorf("element %d differs", i)
		}
	}
}

func TestPairBeyondOneRun(t *testing.T) {
	newSource(t)
	_, _, g1, g2 := bls12381.Generators()
	points := make([]bls12381.G1Affine, runVectors*lanes+3)
	for i := range points {
		points[i].ScalarMultiplicationBase(big.NewInt(int64(i)))
	}
	step, err := bls12381.Pair([]bls12381.G1Affine{g1}, []bls12381.G2Affine{g2})
	if err != nil {
		t.Fatal(err)
	}
	next, want := 0, new(gt).SetOne()
	NewPairer(&g2).Pair(points, func(i int, got *[bls12381.SizeOfGT]byte) {
		if i != next || *got != want.Bytes() {
			t.Fatalf("call %d has index %d or a wrong value", next, i)
		}
		next++
		want.Mul(want, &step)
	})
	if next != len(points) {
		t.Errorf("%d calls for %d points", next, len(points))
	}
}
