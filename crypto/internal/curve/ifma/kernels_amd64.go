//go:build !purego

package ifma

import "golang.org/x/sys/cpu"

// Supported reports whether the processor and the operating system allow this
// package's instructions.
func Supported() bool {
	return cpu.X86.HasAVX512F && cpu.X86.HasAVX512DQ && cpu.X86.HasAVX512IFMA &&
		cpu.X86.HasADX // without it, the gnark-crypto calls in splitScalar would branch
}

// Every kernel takes and gives elements whose limbs are under 2^52 and whose
// values are at most 16p. A result may be one of the inputs unless noted.

// add sets z = x + y.
//
//go:noescape
func add(z, x, y *fe)

// sub sets z = x - y.
//
//go:noescape
func sub(z, x, y *fe)

// neg sets z = -x.
//
//go:noescape
func neg(z, x *fe)

// mul sets z = xy.
//
//go:noescape
func mul(z, x, y *fe)

// mulTimes2 sets z = 2xy.
//
//go:noescape
func mulTimes2(z, x, y *fe)

// mulAdd sets z = xy + c.
//
//go:noescape
func mulAdd(z, x, y, c *fe)

// mulSub sets z = xy - c.
//
//go:noescape
func mulSub(z, x, y, c *fe)

// mulAddMul sets z = xy + cd.
//
//go:noescape
func mulAddMul(z, x, y, c, d *fe)

// square sets z = x².
//
//go:noescape
func square(z, x *fe)

// squareTimes2 sets z = 2x².
//
//go:noescape
func squareTimes2(z, x *fe)

// squareTimes3 sets z = 3x².
//
//go:noescape
func squareTimes3(z, x *fe)

// squareSub2 sets z = x² - 2c.
//
//go:noescape
func squareSub2(z, x, c *fe)

// mulDiffSubMul sets z = x(a - b) - cd.
//
//go:noescape
func mulDiffSubMul(z, x, a, b, c, d *fe)

// mulDiffSubSquare2 sets z = x(a - b) - 2c².
//
//go:noescape
func mulDiffSubSquare2(z, x, a, b, c *fe)

// scale sets z = xc, at a little over half the cost of mul.
//
//go:noescape
func scale(z, x *fe, c *multiplier)

// canonical sets z to the representative of x that is under p.
//
//go:noescape
func canonical(z, x *fe)

// choose sets lane i of z from yes if bit i of lanes is set, and from no if not.
//
//go:noescape
func choose(z, yes, no *fe, lanes uint64)

// lookup sets z = c[index], reading all of c.
//
//go:noescape
func lookup(z *fe, c *column, index uint64)

// mul2 sets z = xy.
//
//go:noescape
func mul2(z, x, y *fe2)

// mul4 sets z = xy.
//
//go:noescape
func mul4(z, x, y *fe4)

// norm4 sets z to x times its conjugate.
//
//go:noescape
func norm4(z *fe2, x *fe4)

// mul12 sets z = xy.
//
//go:noescape
func mul12(z, x, y *fe12)

// twiceSquare12 sets z = 2x². z must not be x.
//
//go:noescape
func twiceSquare12(z, x *fe12)

// mulLine sets z = x(2·l[0] + 2·l[1]·w² + w³). z must not be x.
//
//go:noescape
func mulLine(z, x *fe12, l *fe4)

// squareHead sets z to the first third of the square of an element of the
// cyclotomic subgroup whose first third is a.
//
//go:noescape
func squareHead(z, a *fe4)

// squareTail sets z[1:] to the rest of the square of x, an element of the
// cyclotomic subgroup. It neither reads x[0] nor writes z[0].
//
//go:noescape
func squareTail(z, x *fe12)

// recoverHead sets z[0] to one less than the value that puts z in the
// cyclotomic subgroup, given the inverse of z[1].
//
//go:noescape
func recoverHead(z *fe12, bInverse *fe4)
