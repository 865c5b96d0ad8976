//go:build !purego

package ifma

import (
	"math/bits"

	bls12381 "github.com/consensys/gnark-crypto/ecc/bls12-381"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fp"
)

var (
	curveB  = constant(fp.NewElement(4))
	modulus = bigEndian(fp.Modulus().Bytes())
)

// Decode reads len(out) compressed points and returns how many precede the
// first that is not the canonical encoding of a point of G1 other than the
// identity.
func Decode(out []bls12381.G1Affine, compressed []byte) int {
	n := vectors(len(out))
	xs, squares, ys := make([]fe, n), make([]fe, n), make([]fe, n)
	wellFormed, larger := make([]uint64, n), make([]uint64, n)
	for v := range xs {
		for lane := range group(out, v) {
			x, ok, sign := parse(compressed[(v*lanes+lane)*fp.Bytes:][:fp.Bytes])
			xs[v].setLane(lane, &x)
			wellFormed[v] |= ok << lane
			larger[v] |= sign << lane
		}
		scale(&xs[v], &xs[v], fromPlain)
		square(&squares[v], &xs[v])
		mulAdd(&squares[v], &squares[v], &xs[v], curveB)
	}
	copy(ys, squares)
	inverseRoots(ys)

	a, p := onHeap[adder](), onHeap[point]()
	for v := range xs {
		x, y := &xs[v], &ys[v]
		mul(y, y, &squares[v])
		square(&a.t, y)
		valid := wellFormed[v] & a.t.equals(&squares[v])
		add(&a.t, y, y) // p is odd, so 2y mod p is odd exactly if y > p/2
		y.negate(a.t.odd() ^ larger[v])
		valid &= a.inSubgroup(p, x, y)
		exportPoints(group(out, v), x, y)
		if good := bits.TrailingZeros64(^valid); good < len(group(out, v)) {
			return v*lanes + good
		}
	}
	return len(out)
}

// parse splits an encoding into x and the flag that asks for the larger y. ok is
// 1 if x < p and the other flags say "compressed" and "not the identity".
func parse(enc []byte) (x words, ok, larger uint64) {
	x = bigEndian(enc)
	flags := x[5] >> 61
	x[5] &= 1<<61 - 1
	var below uint64
	for i := range x {
		_, below = bits.Sub64(x[i], modulus[i], below)
	}
	return x, below & (flags >> 2) &^ (flags >> 1), flags & 1
}

// inSubgroup returns a bit for each lane, set where the curve point (x, y) is in
// G1. Those are the points with seed²·(x, y) = (βx, -y) (Scott, ePrint
// 2021/1130). A point of small order ends with z = 0 and is refused.
func (a *adder) inSubgroup(scratch *point, x, y *fe) uint64 {
	p, image := scratch, &a.twin
	p.setAffine(x, y)
	a.mulPublic(p, seed)
	a.mulPublic(p, seed)
	scale(&image.x, x, beta)
	neg(&image.y, y)
	a.rescale(&image.x, &image.y, &p.z)
	return p.x.equals(&image.x) & p.y.equals(&image.y) &^ p.z.zeros()
}
