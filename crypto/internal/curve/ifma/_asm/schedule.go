package main

import (
	"slices"

	b "github.com/mmcloughlin/avo/build"
	op "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// sumsPerProduct is how many sums of elements fit in the shadow of one product.
const sumsPerProduct = 2

func has(block []step, verbs ...string) bool {
	return slices.ContainsFunc(block, func(s step) bool { return slices.Contains(verbs, s.verb) })
}

// hoist moves each sum of elements ahead of at least one product, so that its
// chain of carries runs while the multipliers are busy.
func hoist(blocks [][]step) []step {
	var reversed, waiting [][]step
	release := func(n int) {
		n = min(n, len(waiting))
		reversed, waiting = append(reversed, waiting[:n]...), waiting[n:]
	}
	for _, block := range slices.Backward(blocks) {
		switch {
		case has(block, "mul", "square"):
			reversed = append(reversed, block)
			release(sumsPerProduct)
		case has(block, "reduce"): // the sums may need its result
			release(len(waiting))
			reversed = append(reversed, block)
		case block[0].register == "A":
			waiting = append(waiting, block)
		default:
			reversed = append(reversed, block)
		}
	}
	release(len(waiting))
	slices.Reverse(reversed)
	return slices.Concat(reversed...)
}

// dropReloads removes the loads of what a register holds already.
func dropReloads(steps []step) (out []step) {
	holds := map[string]*value{}
	for _, s := range steps {
		switch s.verb {
		case "load", "store":
			if holds[s.register] == s.operand {
				continue
			}
			holds[s.register] = s.operand
		case "reduce":
			clear(holds)
		default:
			delete(holds, s.register)
		}
		out = append(out, s)
	}
	return out
}

// emit writes the steps as calls, without the stores that nothing reads. A
// temporary's place is reused after its last reader, which keeps the frame
// within the L1 cache.
func emit(steps []step) {
	last := map[*value]int{}
	for i, s := range steps {
		last[s.operand] = i
	}
	frame, size := op.Mem{Base: reg.RDI}, 0
	free, temporary := map[string][]*op.Mem{}, map[*value]bool{}
	var live []step
	for i, s := range steps {
		v := s.operand
		if v != nil && v.mem == nil {
			if last[v] == i {
				continue
			}
			if len(free[v.register]) == 0 {
				place := frame.Offset(size)
				free[v.register] = []*op.Mem{&place}
				size += vectorSize * map[string]int{"A": limbs, "W": wideLimbs}[v.register]
			}
			v.mem, free[v.register], temporary[v] = free[v.register][0], free[v.register][1:], true
		}
		if temporary[v] && last[v] == i {
			free[v.register] = slices.Insert(free[v.register], 0, v.mem)
		}
		live = append(live, s)
	}
	if size > 0 {
		b.LEAQ(b.AllocLocal(size+vectorSize).Offset(vectorSize-1), frame.Base)
		b.ANDQ(op.I8(-vectorSize), frame.Base)
	}
	for _, s := range live {
		if s.operand != nil {
			b.LEAQ(*s.operand.mem, reg.RSI)
		}
		call(s.verb + s.register)
	}
}
