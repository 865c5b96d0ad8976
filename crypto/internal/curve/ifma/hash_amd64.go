//go:build !purego

package ifma

import (
	"slices"

	bls12381 "github.com/consensys/gnark-crypto/ecc/bls12-381"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fp"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/hash_to_curve"
	"github.com/consensys/gnark-crypto/field/hash"
)

// uniformBytes is how many bytes RFC 9380 turns into one field element.
const uniformBytes = 64

var fromPlainHigh = constantMultiplier(powerOfTwo(416 + 256))

// The simplified SWU map, with constant Z, lands on y² = x³ + Ax + B.
var swuA, swuB, swuZ, rootOfMinusZ = func() (_, _, _, _ *fe) {
	a, b := hash_to_curve.G1SSWUIsogenyCurveCoefficients()
	z := hash_to_curve.G1SSWUIsogenyZ()
	root := new(fp.Element).Neg(&z)
	return constant(a), constant(b), constant(z), constant(*root.Sqrt(root))
}()

// The isogeny from that curve to ours is (x, y) → (isoX(x)/h², y·isoY(x)/h³),
// with h = isoH(x). Coefficients are lowest first.
var isoX, isoY, isoH = func() (_, _, _ []*multiplier) {
	prepare := func(coefficients []fp.Element) (out []*multiplier) {
		for _, c := range coefficients {
			out = append(out, constantMultiplier(c))
		}
		return out
	}
	// gnark-crypto has h² and h³, without their leading 1. h is their quotient.
	maps, lead := hash_to_curve.G1IsogenyMap(), []fp.Element{fp.One()}
	h2, rest := slices.Concat(maps[1], lead), slices.Concat(maps[3], lead)
	h := make([]fp.Element, len(rest)-len(h2)+1)
	for i := len(h) - 1; i >= 0; i-- {
		h[i] = rest[i+len(h2)-1]
		for j := range h2 {
			rest[i+j].Sub(&rest[i+j], new(fp.Element).Mul(&h[i], &h2[j]))
		}
	}
	return prepare(maps[0]), prepare(maps[2]), prepare(h)
}()

// Hash sets out[i] to the RFC 9380 hash of msgs[i]. dst must be under 256 bytes.
func Hash(out []bls12381.G1Affine, dst []byte, msgs [][]byte) {
	us := make([]fe, 2*vectors(len(msgs)))
	for v := range len(us) / 2 {
		var halves [4]fe
		for lane, msg := range group(msgs, v) {
			uniform, err := hash.ExpandMsgXmd(msg, dst, 2*uniformBytes)
			if err != nil {
				panic(err) // only a long dst fails
			}
			for i := range halves {
				w := bigEndian(uniform[i*uniformBytes/2:][:uniformBytes/2])
				halves[i].setLane(lane, &w)
			}
		}
		for i := range 2 {
			high, low := &halves[2*i], &halves[2*i+1]
			scale(high, high, fromPlainHigh)
			scale(low, low, fromPlain)
			add(&us[2*v+i], high, low)
		}
	}
	mapToG1(out, us)
}

// A mapper takes vectors of field elements to G1.
type mapper struct {
	adder
	powers [16]fe // of z², for the isogeny
}

// A fraction is the state of the SWU map while its square root is taken: the
// candidate x = xn/xd has x³ + Ax + B = gn/gd, and the other is zu2·x.
type fraction struct{ zu2, xn, xd, gn, gd fe }

// mapToG1 sets vector v of out from us[2v] and us[2v+1]. The isogeny is a
// homomorphism, so it is applied once, to the sum of their two points.
func mapToG1(out []bls12381.G1Affine, us []fe) {
	m, second := onHeap[mapper](), onHeap[point]()
	points := make([]point, len(us)/2)
	fractions, roots := make([]fraction, len(us)), make([]fe, len(us))
	for i := range us {
		m.startSWU(&fractions[i], &roots[i], &us[i])
	}
	inverseRoots(roots)
	for v := range points {
		p := &points[v]
		m.finishSWU(p, &fractions[2*v], &roots[2*v], &us[2*v])
		m.finishSWU(second, &fractions[2*v+1], &roots[2*v+1], &us[2*v+1])
		m.addIsogenous(p, second)
		m.isogeny(p)
		// A point of order seed+1 or less lies in the cofactor's part of the curve,
		// so the identity that mulPublic may give for it is the right answer.
		m.mulPublic(p, seed+1)
	}
	m.toAffine(out, points)
}

// startSWU follows RFC 9380, appendix F.2, up to the exponentiation in
// sqrt_ratio, whose base it leaves in root.
func (m *mapper) startSWU(f *fraction, root, u *fe) {
	square(&f.zu2, u)
	mul(&f.zu2, &f.zu2, swuZ)
	add(&m.t, &f.zu2, one)
	mul(&m.t, &m.t, &f.zu2)
	add(&f.xn, &m.t, one)
	mul(&f.xn, &f.xn, swuB)
	neg(&f.xd, &m.t)
	choose(&f.xd, swuZ, &f.xd, m.t.zeros())
	mul(&f.xd, &f.xd, swuA)

	square(&m.t, &f.xd)
	mul(&f.gd, &m.t, &f.xd)
	mulAddMul(&f.gn, &f.xn, &f.xn, swuA, &m.t)
	mulAddMul(&f.gn, &f.gn, &f.xn, swuB, &f.gd)

	square(&m.t, &f.gd)
	mul(root, &f.gn, &f.gd)
	mul(root, root, &m.t)
}

// finishSWU sets p to the image of u, given root = (gn·gd³)^((p-3)/4).
func (m *mapper) finishSWU(p *point, f *fraction, root, u *fe) {
	mul(&m.t, &f.gn, &f.gd)
	mul(root, root, &m.t)
	square(&m.t, root)
	mul(&m.t, &m.t, &f.gd)
	isSquare := m.t.equals(&f.gn)

	mul(&p.y, &f.zu2, u)
	mul(&m.t, root, rootOfMinusZ)
	mul(&p.x, &f.zu2, &f.xn)
	mul(&p.y, &p.y, &m.t)
	choose(&p.x, &f.xn, &p.x, isSquare)
	choose(&p.y, root, &p.y, isSquare)
	p.y.negate(p.y.odd() ^ u.odd())

	mul(&p.x, &p.x, &f.xd)
	mul(&p.y, &p.y, &f.gd)
	p.z = f.xd
}

// addIsogenous sets p = p + q on the curve of the SWU map. Neither may be the
// identity, which the map never gives.
func (m *mapper) addIsogenous(p, q *point) {
	m.twin = *q
	square(&m.t, &q.z)
	squareTimes3(&m.r, &q.x)
	square(&m.t, &m.t)
	mulAdd(&m.r, swuA, &m.t, &m.r)
	m.tangent(&m.twin)

	m.rescale(&p.x, &p.y, &q.z)
	m.add(p, &q.x, &q.y)
	mul(&p.z, &p.z, &q.z)
	p.choose(&m.twin, m.h.zeros()&m.r.zeros())
}

// isogeny moves p to our curve. The isogeny's kernel has h = 0 and so goes to
// the identity.
func (m *mapper) isogeny(p *point) {
	m.powers[0] = *one
	square(&m.powers[1], &p.z)
	for i := 2; i < len(m.powers); i++ {
		mul(&m.powers[i], &m.powers[i/2], &m.powers[i-i/2])
	}
	m.evaluate(&m.u, isoX, &p.x)
	m.evaluate(&m.v, isoY, &p.x)
	m.evaluate(&m.h, isoH, &p.x)
	p.x = m.u
	mul(&p.y, &p.y, &m.v)
	mul(&p.z, &p.z, &m.h)
}

// evaluate sets out to the polynomial at x/z², times z² to its degree.
func (m *mapper) evaluate(out *fe, coefficients []*multiplier, x *fe) {
	degree := len(coefficients) - 1
	scale(out, one, coefficients[degree])
	for i := 1; i <= degree; i++ {
		scale(&m.t, &m.powers[i], coefficients[degree-i])
		mulAdd(out, out, x, &m.t)
	}
}
