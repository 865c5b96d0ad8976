//go:build !purego

package ifma

import (
	"sync"

	bls12381 "github.com/consensys/gnark-crypto/ecc/bls12-381"
)

// runVectors is how many vectors go through the pairing together. They share
// its seven inversions.
const runVectors = 32

// A run is the memory for pairing up to runVectors vectors of points.
type run struct {
	xs, ys     [runVectors]fe
	g, t, u    [runVectors]fe12
	compressed [runVectors][3]fe12
	inverses   [3 * runVectors]fe4
	f          [2]fe12
	scratch    [2]fe4
	encoded    [lanes][bls12381.SizeOfGT]byte
}

var runs = sync.Pool{New: func() any { return new(run) }}

// Pair calls each, in order, with the index of every point and the encoding of
// its pairing. The points must be in G1. gt is valid until the call returns.
func (p *Pairer) Pair(points []bls12381.G1Affine, each func(i int, gt *[bls12381.SizeOfGT]byte)) {
	r := runs.Get().(*run)
	defer runs.Put(r)
	for start := 0; start < len(points); start += runVectors * lanes {
		some := points[start:min(len(points), start+runVectors*lanes)]
		n := vectors(len(some))
		for v := range n {
			importPoints(&r.xs[v], &r.ys[v], group(some, v))
			add(&r.ys[v], &r.ys[v], &r.ys[v]) // mulLine doubles what is divided by this
		}
		invertAll(r.ys[:n])
		for v := range n {
			mul(&r.xs[v], &r.xs[v], &r.ys[v])
			neg(&r.xs[v], &r.xs[v])
			r.miller(&r.g[v], p.lines, &r.xs[v], &r.ys[v])
		}
		r.easyPart(n)
		r.hardPart(n)
		for v := range n {
			r.g[v].encode(&r.encoded)
			for lane := range group(some, v) {
				each(start+v*lanes+lane, &r.encoded[lane])
			}
		}
	}
}

// miller sets out to the Miller function for seed at the point (x, y), given
// -x/2y and 1/2y, times a factor in Fp4, which the final exponentiation takes to
// 1. For the identity both are 0, and out is nothing but such a factor.
func (r *run) miller(out *fe12, lines []line, forSlope, forOffset *fe) {
	f, next, l := &r.f[0], &r.f[1], &r.scratch[0]
	*f = fe12{}
	f[0][0][0] = *one
	for i := range lines {
		for part := range 2 {
			scale(&l[0][part], forOffset, &lines[i].offset[part])
			scale(&l[1][part], forSlope, &lines[i].slope[part])
		}
		if tangents[i] && i > 0 {
			twiceSquare12(next, f)
			f, next = next, f
		}
		mulLine(next, f, l)
		f, next = next, f
	}
	*out = *f
}

// easyPart raises each g to the power (1 - p⁶)(1 + p²), which puts it in the
// cyclotomic subgroup. The sign makes up for the curve's parameter being -seed.
func (r *run) easyPart(n int) {
	for v := range n {
		conjugate := &r.f[0]
		*conjugate = r.g[v]
		conjugate.conjugate()
		r.t[v].adjugate(&r.inverses[v], conjugate, &r.scratch)
	}
	invertAll4(r.inverses[:n])
	for v := range n {
		g, t := &r.g[v], &r.t[v]
		for i := range t {
			mul4(&t[i], &t[i], &r.inverses[v])
		}
		mul12(g, g, t)
		*t = *g
		t.frobenius()
		t.frobenius()
		mul12(g, g, t)
	}
}

// hardPart raises each g to the power 3(p⁴ - p² + 1)/r, as gnark-crypto does.
// That is (seed + 1)²(p - seed)(seed² + p² - 1) + 3 (Hayashida, Hayasaka and
// Teruya, ePrint 2020/875).
func (r *run) hardPart(n int) {
	g, t, u := r.g[:n], r.t[:n], r.u[:n]
	r.powerBySeed(g, func(v int, power *fe12) { mul12(&t[v], power, &g[v]) })
	r.powerBySeed(t, func(v int, power *fe12) { mul12(&t[v], power, &t[v]) })
	r.powerBySeed(t, func(v int, power *fe12) {
		power.conjugate()
		t[v].frobenius()
		mul12(&t[v], power, &t[v])
	})
	r.powerBySeed(t, func(v int, power *fe12) { u[v] = *power })
	r.powerBySeed(u, func(v int, power *fe12) {
		g, t := &g[v], &t[v]
		mul12(power, power, g)
		g.cyclotomicSquare(g)
		mul12(g, g, power)
		*power = *t
		power.conjugate()
		mul12(g, g, power)
		t.frobenius()
		t.frobenius()
		mul12(g, g, t)
	})
}

// powerBySeed calls use with each xs[v]^seed, which use may overwrite.
// seed = 2^16 + 2^48 + 2^57·7·15, and the first 57 squarings are compressed.
func (r *run) powerBySeed(xs []fe12, use func(v int, power *fe12)) {
	for v := range xs {
		from := &xs[v]
		for i, squarings := range [...]int{16, 32, 9} {
			to := &r.compressed[v][i]
			for range squarings {
				squareTail(to, from)
				from = to
			}
			r.inverses[3*v+i] = to[1]
		}
	}
	// Only the element 1 has a 0 to invert here, and it comes out right.
	invertAll4(r.inverses[:3*len(xs)])
	for v := range xs {
		c := &r.compressed[v]
		for i := range c {
			recoverHead(&c[i], &r.inverses[3*v+i])
			add(&c[i][0][0][0], &c[i][0][0][0], one)
		}
		power, t := &c[2], &r.f[0]
		for _, squarings := range [...]int{3, 4} { // 7 = 8 - 1 and 15 = 16 - 1
			t.cyclotomicSquare(power)
			for range squarings - 1 {
				t.cyclotomicSquare(t)
			}
			power.conjugate()
			mul12(power, power, t)
		}
		mul12(power, power, &c[1])
		mul12(power, power, &c[0])
		use(v, power)
	}
}
