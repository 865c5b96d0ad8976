package main

import (
	"fmt"
	"math/bits"
	"slices"

	op "github.com/mmcloughlin/avo/operand"
)

// The generator follows these bounds through every formula, and stops if one
// could be passed.
const (
	elementBound = 16   // in p: every element that a kernel takes or gives is within it
	factorBound  = 512  // in p: keeps a factor's top limb under 2^26
	limbBound    = 2048 // in 2^52: keeps a limb within a signed word
)

// A value is an element or an unreduced product in memory.
type value struct {
	register string  // "A" for an element, "W" for a product
	mem      *op.Mem // nil for a temporary until it is given a place
	span
}

// A span bounds a number. For an element, it lies in [min·p, max·p]. For a
// product, only the sign of min matters: with its factors and limbs in bounds
// its size is under 2^416·p/512. No limb passes ±limb·2^52.
type span struct{ min, max, limb int }

// A sum is a combination of values with small coefficients. Building one emits
// no code.
type sum []term

type term struct {
	k int
	v *value
}

func (s sum) plus(t sum) sum {
	out := slices.Clone(s)
	for _, x := range t {
		if i := slices.IndexFunc(out, func(y term) bool { return y.v == x.v }); i >= 0 {
			out[i].k += x.k
		} else {
			out = append(out, x)
		}
	}
	return slices.DeleteFunc(out, func(x term) bool { return x.k == 0 })
}

func (s sum) times(k int) (out sum) {
	for _, x := range s {
		out = append(out, term{k * x.k, x.v})
	}
	return out
}

func (s sum) minus(t sum) sum { return s.plus(t.times(-1)) }

func (s sum) only(register string) sum {
	return slices.DeleteFunc(slices.Clone(s), func(x term) bool { return x.v.register != register })
}

func (s sum) span() (r span) {
	for _, x := range s {
		r.min += min(x.k*x.v.min, x.k*x.v.max)
		r.max += max(x.k*x.v.min, x.k*x.v.max)
		r.limb += max(x.k, -x.k) * x.v.limb
	}
	return r
}

func require(ok bool, what string) {
	if !ok {
		panic("bound exceeded: " + what)
	}
}

// A step is one call of a routine.
type step struct {
	verb, register string
	operand        *value
}

// A machine records the steps of one kernel.
type machine struct {
	blocks [][]step       // each starts from memory and ends with a store
	last   *value         // the value stored last
	kept   map[string]sum // sums that are in memory already
}

func (m *machine) do(verb, register string, operand *value) {
	if verb == "load" || verb == "zero" {
		m.blocks = append(m.blocks, nil)
	}
	block := &m.blocks[len(m.blocks)-1]
	*block = append(*block, step{verb, register, operand})
}

func (m *machine) store(register string, bounds span) sum {
	m.last = &value{register: register, span: bounds}
	m.do("store", register, m.last)
	return sum{{1, m.last}}
}

// evaluate puts s into a register, by Horner's rule on the coefficients' bits.
func (m *machine) evaluate(register string, s sum) {
	top := 0
	for _, x := range s {
		top = max(top, bits.Len(uint(max(x.k, -x.k)))-1)
	}
	for bit := top; bit >= 0; bit-- {
		var row sum
		for _, x := range s {
			if max(x.k, -x.k)>>bit&1 == 1 {
				row = append(row, term{max(-1, min(1, x.k)), x.v})
			}
		}
		first := slices.Index(row, term{1, m.last})
		if first < 0 {
			first = slices.IndexFunc(row, func(x term) bool { return x.k > 0 })
		}
		switch {
		case bit < top:
			m.do("double", register, nil)
		case first < 0:
			m.do("zero", register, nil)
		default:
			m.do("load", register, row[first].v)
			row = slices.Delete(row, first, first+1)
		}
		m.accumulate(register, row)
	}
}

func (m *machine) accumulate(register string, s sum) {
	for _, x := range s {
		for range x.k {
			m.do("add", register, x.v)
		}
		for range -x.k {
			m.do("sub", register, x.v)
		}
	}
}

// lift adds a multiple of p to A if it may be negative.
func (m *machine) lift(a span) span {
	if a.min >= 0 {
		return a
	}
	log := bits.Len(uint(-a.min - 1))
	require(log <= maxBiasLog, "bias")
	row := biases.Offset(8 * limbs * log)
	m.do("bias", "A", &value{mem: &row})
	return span{0, a.max + 1<<log, a.limb + 1<<log}
}

// keep computes a sum of elements, or of products, once. Elements are carried
// and made positive, but not reduced.
func (m *machine) keep(s sum) sum {
	if len(s) == 1 && s[0].k == 1 {
		return s
	}
	key := fmt.Sprint(s)
	if m.kept[key] == nil {
		register, bounds := s[0].v.register, s.span()
		m.evaluate(register, s)
		if register == "A" {
			bounds = m.carry(m.lift(bounds))
		}
		m.kept[key] = m.store(register, bounds)
	}
	return m.kept[key]
}

func (m *machine) carry(a span) span {
	require(a.limb+1 < limbBound, "limb before carrying")
	m.do("carry", "A", nil)
	return span{a.min, a.max, 1}
}

// mul returns the unreduced product of two sums of elements.
func (m *machine) mul(x, y sum) sum {
	right := m.keep(y)[0].v
	left := m.keep(x)[0].v
	require(max(left.max, right.max) <= factorBound, "factor")
	m.do("load", "A", left)
	if left == right {
		m.do("square", "W", nil)
	} else {
		m.do("mul", "W", right)
	}
	return m.store("W", span{0, 1, wideLimbs})
}

func (m *machine) square(x sum) sum { return m.mul(x, x) }

// reduce returns s as an element of at most elementBound·p. The products in s are
// summed first and share one reduction.
func (m *machine) reduce(s sum) sum {
	products, elements := s.only("W"), s.only("A")
	var a span
	if len(products) == 0 {
		m.evaluate("A", elements)
	} else {
		a = m.reduceProducts(products)
		m.accumulate("A", elements)
	}
	e := elements.span()
	a = span{a.min + e.min, a.max + e.max, a.limb + e.limb}
	if a.max-a.min <= elementBound {
		a = m.lift(a)
	}
	if a.min < 0 || a.max > elementBound {
		require(max(-a.min, a.max) <= factorBound, "element before trimming")
		m.do("trim", "A", nil)
		a = span{0, 2, a.limb + max(-a.min, a.max) + 2}
	}
	return m.store("A", m.carry(a))
}

func (m *machine) reduceProducts(s sum) span {
	// A common factor of 3 is cheaper to apply to the 8 limbs that come out.
	k := 3
	if slices.ContainsFunc(s, func(x term) bool { return x.k%3 != 0 }) {
		k = 1
	}
	for i := range s {
		s[i].k /= k
	}
	m.evaluate("W", s)
	m.do("reduce", "W", nil)
	if k == 3 {
		m.do("triple", "A", nil)
	}
	w := s.span() // the reduction adds 16 halves and a carry to a limb; carry checks the total
	return span{k * max(w.min, -1), k * 9, k * (w.limb + 2*limbs + 1)}
}

// set reduces s into the result z.
func (m *machine) set(z, s sum) {
	m.reduce(s)
	m.do("store", "A", z[0].v)
}
