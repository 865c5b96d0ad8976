//go:build !purego

package ifma

import (
	"math/big"

	bls12381 "github.com/consensys/gnark-crypto/ecc/bls12-381"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fp"
)

// seed is the absolute value of the curve's parameter, which is negative.
const seed uint64 = 0xd201000000010000

var (
	seedSquared = new(big.Int).Exp(new(big.Int).SetUint64(seed), big.NewInt(2), nil)

	// beta is the cube root of 1 for which seed²·(x, y) = (βx, -y) in G1.
	beta = func() *multiplier {
		_, _, g, _ := bls12381.Generators()
		image := new(bls12381.G1Affine).ScalarMultiplicationBase(seedSquared)
		return constantMultiplier(*new(fp.Element).Div(&image.X, &g.X))
	}()
)

// A point is eight points (x/z², y/z³). It is the identity where z = 0.
//
// The formulas do not involve the curve's constant b. So (x, y) alone is an
// affine point of an isomorphic curve, on which one can work with cheaper
// additions and multiply the result's z by this z afterwards.
type point struct{ x, y, z fe }

func (p *point) setAffine(x, y *fe) { p.x, p.y, p.z = *x, *y, *one }

// choose replaces the lanes of p in mask with those of q.
func (p *point) choose(q *point, mask uint64) {
	choose(&p.x, &q.x, &p.x, mask)
	choose(&p.y, &q.y, &p.y, mask)
	choose(&p.z, &q.z, &p.z, mask)
}

// An adder holds the temporaries of the group law.
type adder struct {
	// After an addition, h and r are the differences of the points' x and y,
	// and h is the factor by which z grew.
	h, r       fe
	t, u, v    fe
	base, twin point
}

// double sets p = 2p on a curve y² = x³ + b.
func (a *adder) double(p *point) {
	squareTimes3(&a.r, &p.x)
	a.tangent(p)
}

// tangent doubles p, given the numerator of the tangent's slope in a.r.
func (a *adder) tangent(p *point) {
	squareTimes2(&a.t, &p.y)
	mulTimes2(&p.z, &p.y, &p.z)
	mulTimes2(&a.v, &p.x, &a.t)
	squareSub2(&p.x, &a.r, &a.v)
	mulDiffSubSquare2(&p.y, &a.r, &a.v, &p.x, &a.t)
}

// add sets p = p + (x, y). That is right for opposite points too. If the points
// are equal or p is the identity, it gives z = 0, which add and double preserve.
func (a *adder) add(p *point, x, y *fe) {
	square(&a.t, &p.z)
	mul(&a.u, y, &p.z)
	mulSub(&a.h, x, &a.t, &p.x)
	mulSub(&a.r, &a.u, &a.t, &p.y)
	square(&a.t, &a.h)
	mul(&p.z, &p.z, &a.h)
	mul(&a.u, &a.t, &a.h)
	mul(&a.v, &a.t, &p.x)
	squareSub2(&p.x, &a.r, &a.v)
	sub(&p.x, &p.x, &a.u)
	mulDiffSubMul(&p.y, &a.r, &a.v, &p.x, &p.y, &a.u)
}

// addComplete is add without its exceptions, on a curve y² = x³ + b.
func (a *adder) addComplete(p *point, x, y *fe) {
	identity := p.z.zeros()
	a.twin.setAffine(x, y)
	a.double(&a.twin)
	a.add(p, x, y)
	p.choose(&a.twin, a.h.zeros()&a.r.zeros())
	a.twin.setAffine(x, y)
	p.choose(&a.twin, identity)
}

// rescale sets (x, y) = (xk², yk³).
func (a *adder) rescale(x, y, k *fe) {
	square(&a.t, k)
	mul(y, y, k)
	mul(x, x, &a.t)
	mul(y, y, &a.t)
}

// mulPublic sets p = np, for a public n of 64 bits. It meets an exception of add
// only where the order of p is at most n, and gives z = 0 there.
func (a *adder) mulPublic(p *point, n uint64) {
	a.base = *p
	p.z = *one
	for bit := 62; bit >= 0; bit-- {
		a.double(p)
		if n>>bit&1 == 1 {
			a.add(p, &a.base.x, &a.base.y)
		}
	}
	mul(&p.z, &p.z, &a.base.z)
}

// importPoints puts up to eight points in x and y, and (0, 0) in the other lanes.
func importPoints(x, y *fe, points []bls12381.G1Affine) {
	*x, *y = fe{}, fe{}
	for lane := range points {
		x.setLane(lane, (*words)(&points[lane].X))
		y.setLane(lane, (*words)(&points[lane].Y))
	}
	scale(x, x, fromGnark)
	scale(y, y, fromGnark)
}

// exportPoints is the reverse of importPoints. It overwrites x and y.
func exportPoints(out []bls12381.G1Affine, x, y *fe) {
	x.export(x, toGnark)
	y.export(y, toGnark)
	for lane := range out {
		out[lane] = bls12381.G1Affine{X: x.lane(lane), Y: y.lane(lane)}
	}
}

// toAffine writes points to out, the identity as (0, 0). It overwrites points.
func (a *adder) toAffine(out []bls12381.G1Affine, points []point) {
	inverses := make([]fe, len(points))
	for v := range points {
		inverses[v] = points[v].z
	}
	invertAll(inverses)
	for v := range points {
		p := &points[v]
		a.rescale(&p.x, &p.y, &inverses[v])
		exportPoints(group(out, v), &p.x, &p.y)
	}
}

// onHeap returns a new T that escape analysis cannot move to the stack, so that
// it is aligned.
//
//go:noinline
func onHeap[T any]() *T { return new(T) }
