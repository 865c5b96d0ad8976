package main

import (
	"fmt"
	"math/big"

	"github.com/mmcloughlin/avo/attr"
	b "github.com/mmcloughlin/avo/build"
	op "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The subroutines in this file are the instructions of a machine with two
// registers, each of them eight lanes across:
//
//	A  a field element: 8 limbs in Z16-Z23
//	W  an unreduced product: 15 limbs in Z0-Z14
//
// Limb i weighs 2^(52i) and is a signed 64-bit word. SI points to the operand.

const (
	limbBits   = 52
	limbs      = 8
	wideLimbs  = 15
	vectorSize = 64
	maxBiasLog = 7
)

var (
	p, _ = new(big.Int).SetString("1a0111ea397fe69a4b1ba7b6434bacd764774b84f38512bf6730d2a0f6b0f6241eabfffeb153ffffb9feffffffffaaab", 16)

	regA = []reg.VecPhysical{reg.Z16, reg.Z17, reg.Z18, reg.Z19, reg.Z20, reg.Z21, reg.Z22, reg.Z23}
	regW = []reg.VecPhysical{
		reg.Z0, reg.Z1, reg.Z2, reg.Z3, reg.Z4, reg.Z5, reg.Z6, reg.Z7,
		reg.Z8, reg.Z9, reg.Z10, reg.Z11, reg.Z12, reg.Z13, reg.Z14,
	}
	tmp, quotient = reg.Z24, reg.Z25

	modulus, biases, folds, mask, montgomery, reciprocal, half op.Mem
)

func pow2(n int) *big.Int { return new(big.Int).Lsh(big.NewInt(1), uint(n)) }

func limb(x *big.Int, i int) uint64 {
	shifted := new(big.Int).Rsh(x, uint(limbBits*i))
	return shifted.Mod(shifted, pow2(limbBits)).Uint64()
}

func table(name string, n int, word func(i int) uint64) op.Mem {
	mem := b.GLOBL(name, attr.RODATA|attr.NOPTR)
	for i := range n {
		b.DATA(8*i, op.U64(word(i)))
	}
	return mem
}

func constants() {
	word := func(name string, x *big.Int) op.Mem {
		return table(name, 1, func(int) uint64 { return x.Uint64() })
	}
	// Row j is p·2^j, so the first row is the modulus.
	biases = table("multiplesOfP", limbs*(maxBiasLog+1), func(i int) uint64 { return limb(p, i%limbs) << (i / limbs) })
	modulus = biases
	// Row j is 2^(52(j-7)) mod p.
	folds = table("folds", limbs*(limbs-1), func(i int) uint64 {
		return limb(new(big.Int).ModInverse(pow2(limbBits*(limbs-1-i/limbs)), p), i%limbs)
	})
	mask = word("mask52", new(big.Int).Sub(pow2(limbBits), big.NewInt(1)))
	montgomery = word("minusInverseOfP", new(big.Int).ModInverse(new(big.Int).Sub(pow2(416), p), pow2(limbBits)))
	reciprocal = word("reciprocalOfP", new(big.Int).Div(pow2(364+40), p))
	half = word("half", pow2(39))
}

// operand is limb i of the value that SI points to.
func operand(i int) op.Mem { return op.Mem{Base: reg.RSI, Disp: vectorSize * i} }

func call(name string) { b.CALL(op.LabelRef(fmt.Sprintf("·%s<>(SB)", name))) }

func routine(name string, body func()) {
	b.TEXT(name+"<>", attr.NOSPLIT|attr.NOFRAME, "func()")
	body()
	b.RET()
}

// limbwise defines a routine that does the same to each limb of a register.
func limbwise(name string, register []reg.VecPhysical, each func(i int, r reg.VecPhysical)) {
	routine(name, func() {
		for i, r := range register {
			each(i, r)
		}
	})
}

func zero(register []reg.VecPhysical) {
	for _, r := range register {
		b.VPXORQ(r, r, r)
	}
}

func linearRoutines(name string, register []reg.VecPhysical) {
	limbwise("load"+name, register, func(i int, r reg.VecPhysical) { b.VMOVDQU64(operand(i), r) })
	limbwise("store"+name, register, func(i int, r reg.VecPhysical) { b.VMOVDQU64(r, operand(i)) })
	limbwise("add"+name, register, func(i int, r reg.VecPhysical) { b.VPADDQ(operand(i), r, r) })
	limbwise("sub"+name, register, func(i int, r reg.VecPhysical) { b.VPSUBQ(operand(i), r, r) })
	limbwise("double"+name, register, func(_ int, r reg.VecPhysical) { b.VPADDQ(r, r, r) })
	routine("zero"+name, func() { zero(register) })
}

func routines() {
	linearRoutines("A", regA)
	linearRoutines("W", regW)
	limbwise("tripleA", regA, func(_ int, r reg.VecPhysical) {
		b.VPADDQ(r, r, tmp)
		b.VPADDQ(tmp, r, r)
	})
	limbwise("biasA", regA, func(i int, r reg.VecPhysical) { b.VPADDQ_BCST(op.Mem{Base: reg.RSI, Disp: 8 * i}, r, r) })
	routine("carryA", carry)
	routine("trimA", trim)
	routine("mulW", mul)
	routine("squareW", square)
	routine("reduceW", reduce)
}

// carryLimb adds all but the low 52 bits of from, with their sign, to to.
func carryLimb(from, to reg.VecPhysical) {
	b.VPSRAQ(op.U8(limbBits), from, tmp)
	b.VPADDQ(tmp, to, to)
}

// carry brings the low seven limbs of A into [0, 2^52). The top limb takes the
// sign.
func carry() {
	b.VPBROADCASTQ(mask, quotient)
	for i, r := range regA[:limbs-1] {
		carryLimb(r, regA[i+1])
		b.VPANDQ(quotient, r, r)
	}
}

// trim subtracts floor(A/p - 1/2)·p from A, judging A by its top limb alone.
// The other limbs are worth under 2^11 of its units and p is worth over 2^16,
// so the quotient is off by under 1/32 and the result lies in (0, 2p).
func trim() {
	b.VPMULDQ_BCST(reciprocal, regA[limbs-1], quotient)
	b.VPSUBQ_BCST(half, quotient, quotient)
	b.VPSRAQ(op.U8(40), quotient, quotient)
	for i, r := range regA {
		b.VPMULLQ_BCST(modulus.Offset(8*i), quotient, tmp)
		b.VPSUBQ(tmp, r, r)
	}
}

// mul sets W to A times the operand. Both must be carried, with top limbs under
// 2^26, so that the product of those has no high half. A limb of W is the sum of
// at most 15 halves, each under 2^52.
func mul() {
	zero(regW)
	for j := range limbs {
		b.VMOVDQU64(operand(j), tmp)
		for i, r := range regA {
			b.VPMADD52LUQ(tmp, r, regW[i+j])
		}
		for i, r := range regA {
			if i+j+1 < wideLimbs {
				b.VPMADD52HUQ(tmp, r, regW[i+j+1])
			}
		}
	}
}

// square sets W to A², within the same bounds as mul.
func square() {
	zero(regW)
	for gap := 1; gap < limbs; gap++ {
		for i := range limbs - gap {
			b.VPMADD52LUQ(regA[i], regA[i+gap], regW[2*i+gap])
			b.VPMADD52HUQ(regA[i], regA[i+gap], regW[2*i+gap+1])
		}
	}
	for _, r := range regW[1:] {
		b.VPADDQ(r, r, r)
	}
	for i, r := range regA {
		b.VPMADD52LUQ(r, r, regW[2*i])
		if 2*i+1 < wideLimbs {
			b.VPMADD52HUQ(r, r, regW[2*i+1])
		}
	}
}

// reduce sets A to W/2^416 mod p, not carried, between W/2^416 and 8p above it.
//
// Instead of seven dependent Montgomery rounds, each of the low seven limbs is
// multiplied by its weight over 2^364, mod p. That costs the same and the rows
// are independent. They add under 7p·2^52, and one round removes the 2^52.
func reduce() {
	zero(regA)
	for i := range limbs - 1 {
		carryLimb(regW[i], regW[i+1]) // IFMA reads only the low 52 bits: no mask
		addRow(regW[i], func(j int) op.Mem { return folds.Offset(8 * (limbs*i + j)) })
	}
	montgomeryRound()
}

// addRow adds x times eight words to the value in W[7:] + A·2^52. Low halves go
// to W and high halves to A, which halves the dependency chains.
func addRow(x reg.VecPhysical, word func(j int) op.Mem) {
	for j, r := range regA {
		b.VPBROADCASTQ(word(j), tmp)
		b.VPMADD52LUQ(tmp, x, regW[limbs-1+j])
		b.VPMADD52HUQ(tmp, x, r)
	}
}

// montgomeryRound sets A to (W[7:] + A·2^52 + qp)/2^52, for the q under 2^52
// that makes the division exact.
func montgomeryRound() {
	low := regW[limbs-1]
	b.VPXORQ(quotient, quotient, quotient)
	b.VPMADD52LUQ_BCST(montgomery, low, quotient)
	b.VPADDQ_BCST(mask, low, low) // adding the low half of q·p[0] would round up just so
	carryLimb(low, regA[0])
	for j, r := range regA {
		b.VPBROADCASTQ(modulus.Offset(8*j), tmp)
		b.VPMADD52HUQ(tmp, quotient, r)
		if j > 0 {
			b.VPMADD52LUQ(tmp, quotient, regW[limbs-1+j])
			b.VPADDQ(regW[limbs-1+j], regA[j-1], regA[j-1])
		}
	}
}
