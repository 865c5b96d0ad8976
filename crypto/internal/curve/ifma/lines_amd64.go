//go:build !purego

package ifma

import (
	bls12381 "github.com/consensys/gnark-crypto/ecc/bls12-381"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fp"
)

// tangents tells, for each line of the Miller loop over seed, whether it comes
// from a doubling or from an addition.
var tangents = func() (steps []bool) {
	for bit := 62; bit >= 0; bit-- {
		steps = append(steps, true)
		if seed>>bit&1 == 1 {
			steps = append(steps, false)
		}
	}
	return steps
}()

// A line is y = slope·x - offset on the twist. Up to a factor that the final
// exponentiation removes, its value at the G1 point (x, y) is
// offset/y - slope·(x/y)·w² + w³.
type line struct{ offset, slope [2]multiplier }

// A Pairer holds the Miller loop's lines for one G2 point. It is safe for
// concurrent use.
type Pairer struct{ lines []line }

// NewPairer computes the lines for q, which must be in G2. gnark-crypto's
// PrecomputeLines gives the same ones, but its time depends on q.
func NewPairer(q *bls12381.G2Affine) *Pairer {
	qx, qy := importTwist(&q.X), importTwist(&q.Y)
	t := twistPoint{*qx, *qy, fe2{*one}}
	n := len(tangents)
	slopes, offsets, zs := make([]fe2, n), make([]fe2, n), make([]fe2, n)
	for i, tangent := range tangents {
		if tangent {
			t.double(&slopes[i], &offsets[i])
		} else {
			t.add(&slopes[i], &offsets[i], qx, qy)
		}
		zs[i] = t.z
	}
	invertAll2(zs) // all 0 for the identity, whose lines then give 1
	p := &Pairer{make([]line, n)}
	for i := range p.lines {
		mul2(&slopes[i], &slopes[i], &zs[i])
		for range 3 {
			mul2(&offsets[i], &offsets[i], &zs[i])
		}
		for part := range 2 {
			p.lines[i].slope[part].set(&slopes[i][part])
			p.lines[i].offset[part].set(&offsets[i][part])
		}
	}
	return p
}

// importTwist puts c in every lane.
func importTwist(c *bls12381.E2) *fe2 {
	z := new(fe2)
	for part, a := range [...]*fp.Element{&c.A0, &c.A1} {
		for lane := range lanes {
			z[part].setLane(lane, (*words)(a))
		}
		scale(&z[part], &z[part], fromGnark)
	}
	return z
}

// A twistPoint is (x/z², y/z³) over Fp2. Its steps also give their line, as
// slope/z and offset/z³ for the new z.
type twistPoint struct{ x, y, z fe2 }

func (t *twistPoint) double(slope, offset *fe2) {
	var xx, growth fe2
	mul2(&xx, &t.x, &t.x)
	slope.add(&xx, &xx)
	slope.add(slope, &xx)
	growth.add(&t.y, &t.y)
	t.grow(&growth)
	x := t.x
	t.follow(slope, offset, &x)
}

func (t *twistPoint) add(slope, offset, qx, qy *fe2) {
	var zz, growth, x fe2
	mul2(&zz, &t.z, &t.z)
	mul2(&growth, qx, &zz)
	growth.sub(&growth, &t.x)
	mul2(slope, qy, &zz)
	mul2(slope, slope, &t.z)
	slope.sub(slope, &t.y)
	t.grow(&growth)
	mul2(&zz, &t.z, &t.z)
	mul2(&x, qx, &zz)
	t.follow(slope, offset, &x)
}

// grow multiplies z by k without moving the point.
func (t *twistPoint) grow(k *fe2) {
	var power fe2
	mul2(&t.z, &t.z, k)
	mul2(&power, k, k)
	mul2(&t.x, &t.x, &power)
	mul2(&power, &power, k)
	mul2(&t.y, &t.y, &power)
}

// follow adds to t the point at otherX on the line through t with this slope.
func (t *twistPoint) follow(slope, offset, otherX *fe2) {
	var s fe2
	mul2(offset, slope, &t.x)
	offset.sub(offset, &t.y)
	mul2(&s, slope, slope)
	s.sub(&s, otherX)
	t.x.sub(&s, &t.x)
	mul2(&s, slope, &t.x)
	t.y.sub(offset, &s)
}
