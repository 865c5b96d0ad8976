package main

// An ext is an element of an extension of Fp, reduced or not, as its
// coordinates over Fp:
//
//	Fp2  = Fp[i]/(i² + 1)     2 coordinates
//	Fp4  = Fp2[s]/(s² - ξ)    4, with ξ = 1 + i
//	Fp6  = Fp2[v]/(v³ - ξ)    6
//	Fp12 = Fp4[w]/(w³ - s)    12; it is also Fp6[w]/(w² - v)
type ext []sum

func join(parts ...ext) (out ext) {
	for _, part := range parts {
		out = append(out, part...)
	}
	return out
}

func (x ext) each(f func(i int, s sum) sum) (out ext) {
	for i, s := range x {
		out = append(out, f(i, s))
	}
	return out
}

func (x ext) plus(y ext) ext  { return x.each(func(i int, s sum) sum { return s.plus(y[i]) }) }
func (x ext) minus(y ext) ext { return x.plus(y.times(-1)) }
func (x ext) times(k int) ext { return x.each(func(_ int, s sum) sum { return s.times(k) }) }

// at returns the i-th coefficient over Fp2.
func (x ext) at(i int) ext { return x[2*i : 2*i+2] }

// shift multiplies x by ξ in Fp2, by s in Fp4 and by v in Fp6.
func (x ext) shift() ext {
	top := x[len(x)-2:]
	return join(ext{top[0].minus(top[1]), top[0].plus(top[1])}, x[:len(x)-2])
}

// bar is the conjugate in Fp4 over Fp2.
func (x ext) bar() ext { return join(x.at(0), x.at(1).times(-1)) }

// thirds splits an element of Fp12 into a + bw + cw² over Fp4.
func (x ext) thirds() (a, b, c ext) { return x[:4], x[4:8], x[8:] }

// halves splits an element of Fp12 into a + bw over Fp6.
func (x ext) halves() (a, b ext) {
	return join(x.at(0), x.at(4), x.at(3)), join(x.at(2), x.at(1), x.at(5))
}

func (m *machine) keepAll(x ext) ext {
	return x.each(func(_ int, s sum) sum { return m.keep(s) })
}

func (m *machine) reduceAll(x ext) ext {
	return x.each(func(_ int, s sum) sum { return m.reduce(s) })
}

func (m *machine) setAll(z, x ext) {
	for i := range z {
		m.set(z[i], x[i])
	}
}

// mul2 is Karatsuba's product: 3 products in Fp.
func (m *machine) mul2(x, y ext) ext {
	x, y = m.keepAll(x), m.keepAll(y)
	t1, t0 := m.mul(x[1], y[1]), m.mul(x[0], y[0])
	re := m.keep(t0.minus(t1))
	return ext{re, m.keep(m.mul(x[0].plus(x[1]), y[0].plus(y[1])).minus(t0).minus(t1))}
}

// square2 takes 3 squares in Fp, which cost less than 2 products.
func (m *machine) square2(x ext) ext {
	x = m.keepAll(x)
	t0, t1 := m.square(x[0]), m.square(x[1])
	return ext{t0.minus(t1), m.keep(m.square(x[0].plus(x[1])).minus(t0).minus(t1))}
}

// mul4 takes 3 products in Fp2.
func (m *machine) mul4(x, y ext) ext {
	t0, t1 := m.mul2(x.at(0), y.at(0)), m.mul2(x.at(1), y.at(1))
	t2 := m.mul2(x.at(0).plus(x.at(1)), y.at(0).plus(y.at(1)))
	return join(t0.plus(t1.shift()), t2.minus(t0).minus(t1))
}

// square4 takes 3 squares in Fp2.
func (m *machine) square4(x ext) ext {
	t0, t1, t2 := m.square2(x.at(0)), m.square2(x.at(1)), m.square2(x.at(0).plus(x.at(1)))
	return join(t0.plus(t1.shift()), t2.minus(t0).minus(t1))
}

// mul6 takes 6 products in Fp2. It hands each coefficient to finish as soon as
// it is known, so that few products are in memory at once.
func (m *machine) mul6(x, y ext, finish func(i int, c ext) ext) ext {
	x, y = m.keepAll(x), m.keepAll(y)
	t := [3]ext{m.mul2(x.at(0), y.at(0)), m.mul2(x.at(1), y.at(1)), m.mul2(x.at(2), y.at(2))}
	cross := func(i, j int) ext {
		return m.mul2(x.at(i).plus(x.at(j)), y.at(i).plus(y.at(j))).minus(t[i]).minus(t[j])
	}
	return join(
		finish(0, m.keepAll(cross(1, 2)).shift().plus(t[0])),
		finish(1, cross(0, 1).plus(t[2].shift())),
		finish(2, cross(0, 2).plus(t[1])))
}

// mul12 takes 3 products in Fp6: 54 products and 12 reductions in Fp.
func (m *machine) mul12(z, x, y ext) {
	z0, z1 := z.halves()
	x0, x1 := x.halves()
	y0, y1 := y.halves()
	keep := func(_ int, c ext) ext { return m.keepAll(c) }
	t0, t1 := m.mul6(x0, y0, keep), m.mul6(x1, y1, keep)
	m.mul6(x0.plus(x1), y0.plus(y1), func(i int, c ext) ext {
		m.setAll(z1.at(i), c.minus(t0.at(i)).minus(t1.at(i)))
		return nil
	})
	m.setAll(z0, t0.plus(t1.shift()))
}

// twiceSquare12 is Chung and Hasan's third squaring formula without its halving:
// 4 squares and a product in Fp4, and 12 reductions.
func (m *machine) twiceSquare12(z, x ext) {
	square := func(y ext) ext { return m.keepAll(m.square4(m.keepAll(y))) }
	za, zb, zc := z.thirds()
	a, b, c := x.thirds()
	aa, bc2 := square(a), m.keepAll(m.mul4(b, c).times(2))
	m.setAll(za, aa.plus(bc2.shift()).times(2))
	cc, at1, atMinus1 := square(c), square(a.plus(c).plus(b)), square(a.plus(c).minus(b))
	m.setAll(zb, at1.minus(atMinus1).minus(bc2.minus(cc.shift()).times(2)))
	m.setAll(zc, at1.plus(atMinus1).minus(aa.plus(cc).times(2)))
}

// mulLine multiplies by 2l + vw, where l = l0 + l1·v. A product with l has
// degree 3 in v, so its values at 0, 1, -1 and ∞ determine it; the factor 2 is
// what that interpolation leaves. 24 products and 12 reductions.
func (m *machine) mulLine(z, x, l ext) {
	twiceL := func(y ext) ext {
		at0, atInf := m.mul2(y.at(0), l.at(0)), m.mul2(y.at(2), l.at(1))
		even := y.at(0).plus(y.at(2))
		at1 := m.mul2(even.plus(y.at(1)), l.at(0).plus(l.at(1)))
		atMinus1 := m.mul2(even.minus(y.at(1)), l.at(0).minus(l.at(1)))
		return join(
			at0.plus(atInf.shift()).times(2),
			at1.minus(atMinus1).minus(atInf.times(2)),
			at1.plus(atMinus1).minus(at0.times(2)))
	}
	z0, z1 := z.halves()
	a, b := x.halves()
	m.setAll(z0, twiceL(a).plus(b.shift().shift()))
	m.setAll(z1, twiceL(b).plus(a.shift()))
}

// In the cyclotomic subgroup, Granger and Scott's formula is
//
//	(a + bw + cw²)² = (3a² - 2ā) + (3sc² + 2b̄)w + (3b² - 2c̄)w²
//
// squareHead computes its first part. squareTail computes the other two, which
// do not depend on a: that is Karabina's compressed squaring.
func (m *machine) squareHead(z, a ext) {
	m.setAll(z, m.square4(a).times(3).minus(a.bar().times(2)))
}

func (m *machine) squareTail(z, x ext) {
	_, zb, zc := z.thirds()
	_, b, c := x.thirds()
	bb, cc := m.square4(b), m.square4(c)
	m.setAll(zb, cc.shift().times(3).plus(b.bar().times(2)))
	m.setAll(zc, bb.times(3).minus(c.bar().times(2)))
}

// recoverHead sets a to (sc² + b̄ - b)/b, which is a - 1: comparing the formula
// above with the plain square gives ab = sc² + b̄.
func (m *machine) recoverHead(z, bInverse ext) {
	a, b, c := z.thirds()
	m.setAll(a, m.mul4(m.reduceAll(m.square4(c).shift().plus(b.bar()).minus(b)), bInverse))
}
