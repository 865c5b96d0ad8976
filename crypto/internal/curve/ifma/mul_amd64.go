//go:build !purego

package ifma

import (
	"math/big"
	"math/bits"

	bls12381 "github.com/consensys/gnark-crypto/ecc/bls12-381"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fr"
)

const (
	windowBits = 4
	windows    = 128 / windowBits
)

// A column is one coordinate of P, 3P, ..., 15P.
type column [1 << (windowBits - 1)]fe

var (
	order   = scalarWords(fr.Modulus())
	divisor = scalarWords(seedSquared)

	oneHalf = *new(fr.Element).Div(new(fr.Element).SetOne(), new(fr.Element).SetUint64(2))

	// digitOffset is (2^128 - 1)(1 + seed²)/2 mod r.
	digitOffset = func() [4]uint64 {
		ones := new(big.Int).Sub(new(big.Int).Lsh(big.NewInt(1), 128), big.NewInt(1))
		offset := new(fr.Element).SetBigInt(ones.Add(ones, new(big.Int).Mul(ones, seedSquared)))
		return offset.Mul(offset, &oneHalf).Bits()
	}()
)

func scalarWords(x *big.Int) [4]uint64 {
	w := bigEndian(x.FillBytes(make([]byte, fr.Bytes)))
	return [4]uint64(w[:4])
}

// subtractIfAbove subtracts m from x and returns 1 if x ≥ m, and returns 0 if not.
func subtractIfAbove(x, m *[4]uint64) uint64 {
	var difference [4]uint64
	var borrow uint64
	for i := range x {
		difference[i], borrow = bits.Sub64(x[i], m[i], borrow)
	}
	for i := range x {
		x[i] ^= (x[i] ^ difference[i]) & (borrow - 1)
	}
	return 1 - borrow
}

// splitScalar returns two 128-bit numbers m with k = d(m[0]) + d(m[1])·seed²
// mod r, where d(m) = 2m - (2^128 - 1) reads each four bits n of m as the digit
// 2n - 15. No digit is 0, so every scalar takes the same steps.
func splitScalar(k *fr.Element) (m [2][2]uint64) {
	// m[0] + m[1]·seed² = k/2 + digitOffset mod r. gnark-crypto's Mul and Bits
	// are branch-free assembly on processors that have IFMA; its Add branches.
	n := new(fr.Element).Mul(k, &oneHalf).Bits()
	var carry uint64
	for i := range n {
		n[i], carry = bits.Add64(n[i], digitOffset[i], carry)
	}
	subtractIfAbove(&n, &order)

	// Long division. r is under seed⁴, so the quotient is under seed² < 2^128.
	var rest [4]uint64
	for i := 255; i >= 0; i-- {
		rest = [4]uint64{rest[0]<<1 | n[i/64]>>(i%64)&1, rest[1]<<1 | rest[0]>>63, rest[1] >> 63}
		m[1] = [2]uint64{m[1][0]<<1 | subtractIfAbove(&rest, &divisor), m[1][1]<<1 | m[1][0]>>63}
	}
	m[0] = [2]uint64(rest[:2])
	return m
}

// A ladder multiplies one vector of points.
type ladder struct {
	adder
	xs      [2]column // of the odd multiples of P, and of seed²·P
	ys      column
	growth  column
	x, y, z fe // the chosen multiple, and the z that all multiples share
}

// Mul sets out[i] = k·points[i]. The points must be in G1.
func Mul(out, points []bls12381.G1Affine, k *fr.Element) {
	m, l := splitScalar(k), onHeap[ladder]()
	products := make([]point, vectors(len(points)))
	for v := range products {
		p := &products[v]
		importPoints(&p.x, &p.y, group(points, v))
		l.tabulate(p)
		l.multiply(p, &m)
	}
	l.toAffine(out, products)
}

// tabulate fills the columns from the affine point in p, and overwrites p. The
// identity, (0, 0), gives l.z = 0.
func (l *ladder) tabulate(p *point) {
	twice := &l.base
	twice.setAffine(&p.x, &p.y)
	l.double(twice)
	l.rescale(&p.x, &p.y, &twice.z)
	p.z = *one
	l.xs[0][0], l.ys[0] = p.x, p.y
	for i := 1; i < len(l.ys); i++ {
		l.add(p, &twice.x, &twice.y)
		l.xs[0][i], l.ys[i], l.growth[i] = p.x, p.y, l.h
	}
	mul(&l.z, &p.z, &twice.z)
	for i := len(l.ys) - 1; i > 0; i-- {
		l.rescale(&l.xs[0][i-1], &l.ys[i-1], &l.growth[i])
		if i > 1 {
			mul(&l.growth[i-1], &l.growth[i-1], &l.growth[i])
		}
	}
	for i := range l.ys {
		scale(&l.xs[1][i], &l.xs[0][i], beta)
	}
}

// multiply sets p to the tabulated point times the scalar that m encodes.
//
// An addition is exceptional only if a + b·seed² = 0 mod r for the digits so
// far. One of a and b is always nonzero, and then one must exceed 2^126, which
// takes the last window.
func (l *ladder) multiply(p *point, m *[2][2]uint64) {
	for window := windows - 1; window >= 0; window-- {
		for half := range m {
			l.pick(half, m[half][window/16]>>(window%16*windowBits)&15)
			switch {
			case window == windows-1 && half == 0:
				p.setAffine(&l.x, &l.y)
			case window == 0:
				l.addComplete(p, &l.x, &l.y)
			default:
				l.add(p, &l.x, &l.y)
			}
		}
		for i := 0; window > 0 && i < windowBits; i++ {
			l.double(p)
		}
	}
	mul(&p.z, &p.z, &l.z)
}

// pick sets (l.x, l.y) to 2n - 15 times P, or times seed²·P if half is 1.
func (l *ladder) pick(half int, n uint64) {
	negative := n>>3 - 1
	index := (n ^ negative) & 7
	lookup(&l.x, &l.xs[half], index)
	lookup(&l.y, &l.ys, index)
	neg(&l.t, &l.y)
	choose(&l.y, &l.t, &l.y, negative^-uint64(half))
}
