//go:build !purego

package ifma

import (
	"encoding/binary"
	"math/big"

	"github.com/consensys/gnark-crypto/ecc/bls12-381/fp"
)

const (
	lanes    = 8
	limbs    = 8
	limbBits = 52
	limbMask = 1<<limbBits - 1
)

// An fe is eight elements of Fp, indexed by limb and then by lane. An element x
// is held as a number of at most 16p that is congruent to x·2^416.
//
// Kernels accept any address but are faster at a multiple of 64. Go's allocator
// gives those to pointer-free objects whose size is a multiple of an fe's, and
// the stack does not, so the hot loops keep their temporaries on the heap.
type fe [limbs][lanes]uint64

// A multiplier is one constant c prepared for scale: lane i holds
// c·2^(52(i+1)) mod p.
type multiplier fe

// words is a number under 2^384, least significant word first.
type words = [6]uint64

var (
	zero = new(fe)
	one  = constant(fp.One())

	// shifts has 2^(52(i+1)) mod p in lane i.
	shifts = (*fe)(constantMultiplier(fp.One()))

	// These move between our 2^416, gnark-crypto's 2^384 and plain numbers.
	fromGnark = constantMultiplier(powerOfTwo(416 - 384))
	toGnark   = constantMultiplier(powerOfTwo(384 - 416))
	fromPlain = constantMultiplier(powerOfTwo(416))
	toPlain   = constantMultiplier(powerOfTwo(-416))
)

func powerOfTwo(n int64) (z fp.Element) {
	return *z.Exp(fp.NewElement(2), big.NewInt(n))
}

// constant puts the public value c in every lane. Like constantMultiplier it
// runs on any processor.
func constant(c fp.Element) *fe {
	z, r := new(fe), powerOfTwo(416)
	w := c.Mul(&c, &r).Bits()
	for lane := range lanes {
		z.setLane(lane, &w)
	}
	return z
}

func constantMultiplier(c fp.Element) *multiplier {
	z, shift := new(fe), fp.NewElement(1<<limbBits)
	for lane := range lanes {
		w := c.Mul(&c, &shift).Bits()
		z.setLane(lane, &w)
	}
	return (*multiplier)(z)
}

// set prepares c, which must have one value in all its lanes.
func (m *multiplier) set(c *fe) {
	mul((*fe)(m), c, shifts)
	canonical((*fe)(m), (*fe)(m))
}

// vectors returns how many vectors hold n elements.
func vectors(n int) int { return (n + lanes - 1) / lanes }

// group returns the up to eight entries of s that vector v holds.
func group[T any](s []T, v int) []T { return s[v*lanes : min(len(s), (v+1)*lanes)] }

func (z *fe) setLane(lane int, w *words) {
	z[0][lane] = w[0] & limbMask
	z[1][lane] = (w[0]>>52 | w[1]<<12) & limbMask
	z[2][lane] = (w[1]>>40 | w[2]<<24) & limbMask
	z[3][lane] = (w[2]>>28 | w[3]<<36) & limbMask
	z[4][lane] = (w[3]>>16 | w[4]<<48) & limbMask
	z[5][lane] = w[4] >> 4 & limbMask
	z[6][lane] = (w[4]>>56 | w[5]<<8) & limbMask
	z[7][lane] = w[5] >> 44
}

// lane returns a lane that is under 2^384.
func (z *fe) lane(lane int) words {
	return words{
		z[0][lane] | z[1][lane]<<52,
		z[1][lane]>>12 | z[2][lane]<<40,
		z[2][lane]>>24 | z[3][lane]<<28,
		z[3][lane]>>36 | z[4][lane]<<16,
		z[4][lane]>>48 | z[5][lane]<<4 | z[6][lane]<<56,
		z[6][lane]>>8 | z[7][lane]<<44,
	}
}

// bigEndian reads up to six whole words.
func bigEndian(b []byte) (w words) {
	for i := range len(b) / 8 {
		w[i] = binary.BigEndian.Uint64(b[len(b)-8*(i+1):])
	}
	return w
}

// export sets z to xc, fully reduced.
func (z *fe) export(x *fe, c *multiplier) {
	scale(z, x, c)
	canonical(z, z)
}

// zeros returns a bit for each lane, set where the element is 0.
func (z *fe) zeros() (mask uint64) {
	var t fe
	canonical(&t, z)
	for lane := range lanes {
		bits := t[0][lane] | t[1][lane] | t[2][lane] | t[3][lane] | t[4][lane] | t[5][lane] | t[6][lane] | t[7][lane]
		mask |= (bits - 1) >> 63 << lane
	}
	return mask
}

// equals returns a bit for each lane, set where z = x.
func (z *fe) equals(x *fe) uint64 {
	var t fe
	sub(&t, z, x)
	return t.zeros()
}

// odd returns a bit for each lane, set where the element's plain value is odd.
func (z *fe) odd() (mask uint64) {
	var t fe
	t.export(z, toPlain)
	for lane := range lanes {
		mask |= t[0][lane] & 1 << lane
	}
	return mask
}

// negate changes the sign of the lanes in mask.
func (z *fe) negate(mask uint64) {
	var t fe
	neg(&t, z)
	choose(z, &t, z, mask)
}
