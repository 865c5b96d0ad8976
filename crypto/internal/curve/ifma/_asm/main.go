// Command _asm generates the field and tower kernels of package ifma.
//
// routines.go holds nearly all the vector instructions. machine.go turns
// formulas into steps that use those routines and checks their bounds, and
// schedule.go writes the steps out. The formulas are here and in tower.go.
package main

import (
	"strings"

	b "github.com/mmcloughlin/avo/build"
	op "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// coordinates is the number of field elements in each Go type that a kernel takes.
var coordinates = map[string]int{"fe": 1, "fe2": 2, "fe4": 4, "fe12": 12}

// layouts spells those types out, since avo does not see their declarations.
var layouts = strings.NewReplacer(
	"fe12", "[12][64]uint64", "fe4", "[4][64]uint64", "fe2", "[2][64]uint64", "fe", "[64]uint64",
	"multiplier", "[64]uint64", "column", "[8][64]uint64")

var argumentRegisters = []reg.GPPhysical{reg.RAX, reg.RBX, reg.RCX, reg.RDX, reg.R8, reg.R9}

func main() {
	b.ConstraintExpr("!purego")
	constants()
	routines()
	fieldKernels()
	laneKernels()
	towerKernels()
	b.Generate()
}

// function defines a function that Go calls. Its arguments are in
// argumentRegisters, and body also gets them as field elements.
func function(name, parameters string, body func(v []ext)) {
	b.TEXT(name, 0, "func("+layouts.Replace(parameters)+")")
	var args []ext
	for i := range strings.Count(parameters, ",") + 1 {
		b.Load(b.ParamIndex(i), argumentRegisters[i])
		// A parameter's type is the first one written after its name.
		_, typeName, _ := strings.Cut(strings.SplitN(parameters, ",", i+1)[i], "*")
		typeName, _, _ = strings.Cut(typeName, ",")
		var arg ext
		for j := range coordinates[typeName] {
			mem := op.Mem{Base: argumentRegisters[i], Disp: j * limbs * vectorSize}
			arg = append(arg, sum{{1, &value{"A", &mem, span{0, elementBound, 1}}}})
		}
		args = append(args, arg)
	}
	body(args)
	b.VZEROUPPER()
	b.RET()
}

// kernel defines a function by a formula.
func kernel(name, parameters string, formula func(m *machine, v []ext)) {
	function(name, parameters, func(v []ext) {
		m := &machine{kept: map[string]sum{}}
		formula(m, v)
		emit(dropReloads(hoist(m.blocks)))
	})
}

func fieldKernels() {
	field := func(name, inputs string, formula func(m *machine, v ext) sum) {
		kernel(name, "z, "+inputs+" *fe", func(m *machine, v []ext) { m.set(v[0][0], formula(m, join(v[1:]...))) })
	}
	field("add", "x, y", func(_ *machine, v ext) sum { return v[0].plus(v[1]) })
	field("sub", "x, y", func(_ *machine, v ext) sum { return v[0].minus(v[1]) })
	field("neg", "x", func(_ *machine, v ext) sum { return v[0].times(-1) })
	field("mul", "x, y", func(m *machine, v ext) sum { return m.mul(v[0], v[1]) })
	field("mulTimes2", "x, y", func(m *machine, v ext) sum { return m.mul(v[0], v[1]).times(2) })
	field("mulAdd", "x, y, c", func(m *machine, v ext) sum { return m.mul(v[0], v[1]).plus(v[2]) })
	field("mulSub", "x, y, c", func(m *machine, v ext) sum { return m.mul(v[0], v[1]).minus(v[2]) })
	field("mulAddMul", "x, y, c, d", func(m *machine, v ext) sum { return m.mul(v[2], v[3]).plus(m.mul(v[0], v[1])) })
	field("square", "x", func(m *machine, v ext) sum { return m.square(v[0]) })
	field("squareTimes2", "x", func(m *machine, v ext) sum { return m.square(v[0]).times(2) })
	field("squareTimes3", "x", func(m *machine, v ext) sum { return m.square(v[0]).times(3) })
	field("squareSub2", "x, c", func(m *machine, v ext) sum { return m.square(v[0]).minus(v[1].times(2)) })
	field("mulDiffSubMul", "x, a, b, c, d", func(m *machine, v ext) sum {
		return m.mul(v[3], v[4]).times(-1).plus(m.mul(v[1].minus(v[2]), v[0]))
	})
	field("mulDiffSubSquare2", "x, a, b, c", func(m *machine, v ext) sum {
		return m.keep(m.square(v[3]).times(2)).times(-1).plus(m.mul(v[1].minus(v[2]), v[0]))
	})
}

func towerKernels() {
	kernel("mul2", "z, x, y *fe2", func(m *machine, v []ext) { m.setAll(v[0], m.mul2(v[1], v[2])) })
	kernel("mul4", "z, x, y *fe4", func(m *machine, v []ext) { m.setAll(v[0], m.mul4(v[1], v[2])) })
	kernel("norm4", "z *fe2, x *fe4", func(m *machine, v []ext) {
		m.setAll(v[0], m.square2(v[1].at(0)).minus(m.square2(v[1].at(1)).shift()))
	})
	kernel("mul12", "z, x, y *fe12", func(m *machine, v []ext) { m.mul12(v[0], v[1], v[2]) })
	kernel("twiceSquare12", "z, x *fe12", func(m *machine, v []ext) { m.twiceSquare12(v[0], v[1]) })
	kernel("mulLine", "z, x *fe12, l *fe4", func(m *machine, v []ext) { m.mulLine(v[0], v[1], v[2]) })
	kernel("squareHead", "z, a *fe4", func(m *machine, v []ext) { m.squareHead(v[0], v[1]) })
	kernel("squareTail", "z, x *fe12", func(m *machine, v []ext) { m.squareTail(v[0], v[1]) })
	kernel("recoverHead", "z *fe12, bInverse *fe4", func(m *machine, v []ext) { m.recoverHead(v[0], v[1]) })
}
