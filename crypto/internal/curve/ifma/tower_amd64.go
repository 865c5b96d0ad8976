//go:build !purego

package ifma

import (
	"encoding/binary"
	"math/big"

	bls12381 "github.com/consensys/gnark-crypto/ecc/bls12-381"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fp"
)

// The tower, with coefficients lowest first. In an fe12 the coefficient of w^k
// over Fp2 is at [k%3][k/3].
type (
	fe2  [2]fe  // Fp[i]/(i² + 1)
	fe4  [2]fe2 // Fp2[s]/(s² - ξ), with ξ = 1 + i
	fe12 [3]fe4 // Fp4[w]/(w³ - s)
)

// frobeniusFactors[k] is (w^k)^(p-1) = ξ^(k(p-1)/6).
var frobeniusFactors = func() *[6]fe2 {
	var gamma, power bls12381.E2
	gamma.Exp(bls12381.E2{A0: fp.One(), A1: fp.One()}, new(big.Int).Div(fp.Modulus(), big.NewInt(6)))
	power.SetOne()
	factors := new([6]fe2)
	for k := range factors {
		factors[k] = fe2{*constant(power.A0), *constant(power.A1)}
		power.Mul(&power, &gamma)
	}
	return factors
}()

func (z *fe2) add(x, y *fe2) {
	add(&z[0], &x[0], &y[0])
	add(&z[1], &x[1], &y[1])
}

func (z *fe2) sub(x, y *fe2) {
	sub(&z[0], &x[0], &y[0])
	sub(&z[1], &x[1], &y[1])
}

func (z *fe2) negate() {
	neg(&z[0], &z[0])
	neg(&z[1], &z[1])
}

func (z *fe4) add(x, y *fe4) {
	z[0].add(&x[0], &y[0])
	z[1].add(&x[1], &y[1])
}

func (z *fe4) sub(x, y *fe4) {
	z[0].sub(&x[0], &y[0])
	z[1].sub(&x[1], &y[1])
}

// mulByS sets z = sx. z must not be x.
func (z *fe4) mulByS(x *fe4) {
	sub(&z[0][0], &x[1][0], &x[1][1])
	add(&z[0][1], &x[1][0], &x[1][1])
	z[1] = x[0]
}

// invertAll2 inverts each element through its norm. A 0 stays 0.
func invertAll2(xs []fe2) {
	norms := make([]fe, len(xs))
	for i := range xs {
		mulAddMul(&norms[i], &xs[i][0], &xs[i][0], &xs[i][1], &xs[i][1])
	}
	invertAll(norms)
	for i := range xs {
		mul(&xs[i][0], &xs[i][0], &norms[i])
		mul(&xs[i][1], &xs[i][1], &norms[i])
		neg(&xs[i][1], &xs[i][1])
	}
}

// invertAll4 does the same in Fp4.
func invertAll4(xs []fe4) {
	norms := make([]fe2, len(xs))
	for i := range xs {
		norm4(&norms[i], &xs[i])
	}
	invertAll2(norms)
	for i := range xs {
		mul2(&xs[i][0], &xs[i][0], &norms[i])
		mul2(&xs[i][1], &xs[i][1], &norms[i])
		xs[i][1].negate()
	}
}

// adjugate sets z and norm so that xz = norm, which is in Fp4. z must not be x.
func (z *fe12) adjugate(norm *fe4, x *fe12, scratch *[2]fe4) {
	a, b, c, t, sc := &x[0], &x[1], &x[2], &scratch[0], &scratch[1]
	cross := func(z, x1, y1, x2, y2 *fe4) {
		mul4(z, x1, y1)
		mul4(t, x2, y2)
		z.sub(z, t)
	}
	sc.mulByS(c)
	cross(&z[0], a, a, b, sc)
	cross(&z[1], c, sc, a, b)
	cross(&z[2], b, b, a, c)

	mul4(t, b, &z[2])
	norm.mulByS(t)
	mul4(t, sc, &z[1])
	norm.add(norm, t)
	mul4(t, a, &z[0])
	norm.add(norm, t)
}

// conjugate raises z to the power p⁶. In the cyclotomic subgroup that inverts it.
func (z *fe12) conjugate() {
	for k := 1; k < 6; k += 2 {
		z[k%3][k/3].negate()
	}
}

// frobenius raises z to the power p.
func (z *fe12) frobenius() {
	for k := range frobeniusFactors {
		c := &z[k%3][k/3]
		neg(&c[1], &c[1])
		if k > 0 {
			mul2(c, c, &frobeniusFactors[k])
		}
	}
}

// cyclotomicSquare sets z = x², for x in the cyclotomic subgroup.
func (z *fe12) cyclotomicSquare(x *fe12) {
	squareHead(&z[0], &x[0])
	squareTail(z, x)
}

// encode writes each lane as gnark-crypto's GT.Bytes does: the odd powers of w,
// then the even ones, highest first. It overwrites z.
func (z *fe12) encode(out *[lanes][bls12381.SizeOfGT]byte) {
	offset := 0
	for _, k := range [...]int{5, 3, 1, 4, 2, 0} {
		for part := 1; part >= 0; part-- {
			c := &z[k%3][k/3][part]
			c.export(c, toPlain)
			for lane := range out {
				for i, w := range c.lane(lane) {
					binary.BigEndian.PutUint64(out[lane][offset+fp.Bytes-8*(i+1):], w)
				}
			}
			offset += fp.Bytes
		}
	}
}
