package main

import (
	b "github.com/mmcloughlin/avo/build"
	op "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const columnHeight = 8

// laneKernels defines the functions that are not formulas. They choose between
// values in registers only: no load is masked, so every input is read in full.
func laneKernels() {
	function("scale", "z, x *fe, c *multiplier", func([]ext) { scale() })
	function("canonical", "z, x *fe", func([]ext) { canonical() })
	function("choose", "z, yes, no *fe, lanes uint64", func([]ext) { choose() })
	function("lookup", "z *fe, c *column, index uint64", func([]ext) { lookup() })
}

func callOn(name string, pointer reg.GPPhysical) {
	b.MOVQ(pointer, reg.RSI)
	call(name)
}

// scale sums limb i of x times lane i of c, which is under p. With seven full
// limbs and a short one that is under 8p·2^52, so the result is under 9p.
func scale() {
	x, c := reg.RBX, reg.RCX
	zero(regA)
	zero(regW[limbs-1:])
	for i := range limbs {
		b.VMOVDQU64(op.Mem{Base: x, Disp: vectorSize * i}, regW[0])
		addRow(regW[0], func(j int) op.Mem { return op.Mem{Base: c, Disp: vectorSize*j + 8*i} })
	}
	montgomeryRound()
	call("carryA")
	callOn("storeA", reg.RAX)
}

// canonical trims x into (0, 2p), subtracts p, and adds it back in the lanes
// that went negative.
func canonical() {
	callOn("loadA", reg.RBX)
	call("trimA")
	for i, r := range regA {
		b.VPSUBQ_BCST(modulus.Offset(8*i), r, r)
	}
	call("carryA")
	b.VPSRAQ(op.U8(63), regA[limbs-1], quotient)
	for i, r := range regA {
		b.VPANDQ_BCST(modulus.Offset(8*i), quotient, tmp)
		b.VPADDQ(tmp, r, r)
	}
	call("carryA")
	callOn("storeA", reg.RAX)
}

// blend replaces the lanes of A that K1 names with those at pointer.
func blend(pointer reg.GPPhysical) {
	for i, r := range regA {
		b.VMOVDQU64(op.Mem{Base: pointer, Disp: vectorSize * i}, tmp)
		b.VPBLENDMQ(tmp, r, reg.K1, r)
	}
}

func choose() {
	b.KMOVB(reg.EDX, reg.K1)
	callOn("loadA", reg.RCX)
	blend(reg.RBX)
	callOn("storeA", reg.RAX)
}

func lookup() {
	entry, index, row := reg.RBX, regW[0], reg.RDX
	b.VPBROADCASTQ(reg.RCX, index)
	zero(regA)
	b.XORQ(row, row)
	b.Label("next")
	b.VPBROADCASTQ(row, tmp)
	b.VPCMPEQQ(tmp, index, reg.K1)
	blend(entry)
	b.ADDQ(op.U32(limbs*vectorSize), entry)
	b.INCQ(row)
	b.CMPQ(row, op.U8(columnHeight))
	b.JNE(op.LabelRef("next"))
	callOn("storeA", reg.RAX)
}
