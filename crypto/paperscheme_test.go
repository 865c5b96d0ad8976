package crypto

import (
	"math/big"
	"math/rand/v2"
	"slices"

	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fr"
)

// This file transcribes the four algorithms of Zhang and Han (arXiv 2412.09259)
// under the paper's own names, and shares no arithmetic with the product. Where
// the paper gives two forms of a negated row it takes the explicit one, the only
// one that decrypts. Slices are indexed as in the paper, so some start at 1.

var _, _, paperG, paperGHat = bls.Generators()

func integer(x fr.Element) *big.Int { return x.BigInt(new(big.Int)) }

func times(a, b fr.Element) fr.Element { return *a.Mul(&a, &b) }
func over(a, b fr.Element) fr.Element  { return *a.Div(&a, &b) }

func power(x fr.Element, n int) fr.Element { return *x.Exp(x, big.NewInt(int64(n))) }

func expG1(p bls.G1Affine, x fr.Element) bls.G1Affine { return *p.ScalarMultiplication(&p, integer(x)) }
func expG2(p bls.G2Affine, x fr.Element) bls.G2Affine { return *p.ScalarMultiplication(&p, integer(x)) }
func expGT(z bls.GT, x fr.Element) bls.GT             { return *new(bls.GT).Exp(z, integer(x)) }
func mulG1(p, q bls.G1Affine) bls.G1Affine            { return *p.Add(&p, &q) }
func mulGT(a, b bls.GT) bls.GT                        { return *a.Mul(&a, &b) }
func divGT(a, b bls.GT) bls.GT                        { return *new(bls.GT).Div(&a, &b) }

func inField(text string) fr.Element { return must(fr.Hash([]byte(text), []byte("paper"), 1))[0] }

// inGT stands for an ID or a tag, which the paper takes from G_T.
func inGT(text string) bls.GT { return pairing(expG1(paperG, inField(text)), paperGHat) }

func paperHash(z bls.GT) bls.G1Affine { return must(bls.HashToG1(z.Marshal(), []byte("paper"))) }

type paperScheme struct {
	rand  *rand.ChaCha8
	d     int
	h, u  []bls.G1Affine
	alpha fr.Element
	mask  bls.GT // e(g,ĝ)^α
	a, b  []fr.Element

	// KeyGen publishes these.
	gHatR    bls.G2Affine
	u0R, h1R bls.G1Affine
}

func (p *paperScheme) random() fr.Element {
	var wide [64]byte
	must(p.rand.Read(wide[:]))
	return *new(fr.Element).SetBytes(wide[:])
}

func paperSetup(r *rand.ChaCha8, d, clients int) *paperScheme {
	p := &paperScheme{rand: r, d: d}
	for range d + 1 {
		p.h, p.u = append(p.h, expG1(paperG, p.random())), append(p.u, expG1(paperG, p.random()))
	}
	for range clients {
		p.a, p.b = append(p.a, p.random()), append(p.b, p.random())
	}
	p.alpha = p.random()
	p.mask = expGT(pairing(paperG, paperGHat), p.alpha)
	return p
}

type paperLeaf struct {
	attribute string
	negated   bool
}

type paperRow struct {
	paperLeaf
	sk1 bls.G1Affine
	sk2 bls.G2Affine
	k   []bls.G1Affine // from 2
}

type paperKey struct {
	f1, f2, f3 bls.G2Affine
	need       int
	rows       []paperRow
}

// keyGen issues a key for clients w and v and the policy "need of leaves", whose
// sharing matrix has the rows (1, i, i², ...).
func (p *paperScheme) keyGen(w, v, need int, leaves []paperLeaf) *paperKey {
	rDot, r := p.random(), p.random()
	p.gHatR, p.u0R, p.h1R = expG2(paperGHat, r), expG1(p.u[0], r), expG1(p.h[1], r)
	key := &paperKey{
		f1: expG2(paperGHat, times(p.a[w], rDot)), f2: expG2(paperGHat, times(p.a[v], rDot)),
		f3: expG2(paperGHat, over(times(r, p.b[w]), *new(fr.Element).Add(&p.a[w], &p.a[v]))), need: need,
	}
	zeta := []fr.Element{p.alpha}
	for len(zeta) < need {
		zeta = append(zeta, p.random())
	}
	for i, leaf := range leaves {
		lambda, t := inner(zeta, fr.NewElement(uint64(i+1))), p.random()
		blind, first, bases := p.u0R, p.u[1], p.u
		if leaf.negated {
			blind, first, bases = p.h1R, p.h1R, p.h
		}
		row := paperRow{leaf, mulG1(expG1(paperG, lambda), expG1(blind, t)), expG2(paperGHat, t), make([]bls.G1Affine, p.d+1)}
		for j := 2; j <= p.d; j++ {
			theta := power(inField(leaf.attribute), j-1)
			row.k[j] = expG1(mulG1(expG1(first, *theta.Neg(&theta)), bases[j]), t)
		}
		key.rows = append(key.rows, row)
	}
	return key
}

// inner returns the inner product of v and (1, x, x², ...).
func inner(v []fr.Element, x fr.Element) (sum fr.Element) {
	for j := range v {
		term := times(v[j], power(x, j))
		sum.Add(&sum, &term)
	}
	return sum
}

// coefficients returns y_1..y_d of P_S.
func (p *paperScheme) coefficients(attributes []string) []fr.Element {
	y := make([]fr.Element, p.d+1)
	y[1].SetOne()
	for _, attribute := range attributes {
		for j := p.d; j >= 1; j-- {
			term := times(y[j], inField(attribute))
			y[j].Sub(&y[j-1], &term)
		}
	}
	return y
}

type paperCiphertext struct {
	attributes []string
	masked     []bls.GT       // ct^(0)
	index      []bls.G1Affine // ct^(1)
	ct1        bls.G2Affine
	ct2, ct3   bls.G1Affine
}

func (p *paperScheme) enc(k int, attributes []string, tag bls.GT, set []bls.GT) *paperCiphertext {
	y, s := p.coefficients(attributes), p.random()
	u, h := mulG1(p.u0R, expG1(p.u[1], y[1])), expG1(p.h1R, y[1])
	for j := 2; j <= p.d; j++ {
		u, h = mulG1(u, expG1(p.u[j], y[j])), mulG1(h, expG1(p.h[j], y[j]))
	}
	ct := &paperCiphertext{attributes: attributes, ct1: expG2(paperGHat, s), ct2: expG1(u, s), ct3: expG1(h, s)}
	mask := expGT(p.mask, s)
	for _, m := range set {
		point := paperHash(mulGT(m, tag))
		ct.masked = append(ct.masked, mulGT(mulGT(m, mask), expGT(pairing(point, p.gHatR), p.b[k])))
		ct.index = append(ct.index, expG1(point, p.a[k]))
	}
	return ct
}

// dec returns the intersection, or false for ⊥.
func (p *paperScheme) dec(key *paperKey, w, v *paperCiphertext) ([]bls.GT, bool) {
	var usable []int
	for i, row := range key.rows {
		if slices.Contains(w.attributes, row.attribute) != row.negated {
			usable = append(usable, i)
		}
	}
	if len(usable) < key.need {
		return nil, false
	}
	y, mask := p.coefficients(w.attributes), *new(bls.GT).SetOne()
	for _, i := range usable {
		pi := fr.One()
		for _, j := range usable {
			if j != i {
				pi = times(pi, over(fr.NewElement(uint64(j+1)), *new(fr.Element).SetInt64(int64(j - i))))
			}
		}
		mask = mulGT(mask, expGT(key.rows[i].share(w, y), pi))
	}
	set := key.stillMasked(w, v)
	for i := range set {
		set[i] = divGT(set[i], mask)
	}
	return set, true
}

// share returns e(g,ĝ)^(λs).
func (row *paperRow) share(ct *paperCiphertext, y []fr.Element) bls.GT {
	var k bls.G1Affine
	for j := 2; j < len(y); j++ {
		k = mulG1(k, expG1(row.k[j], y[j]))
	}
	if !row.negated {
		return divGT(pairing(mulG1(row.sk1, k), ct.ct1), pairing(ct.ct2, row.sk2))
	}
	quotient := divGT(pairing(k, ct.ct1), pairing(ct.ct3, row.sk2))
	return mulGT(pairing(row.sk1, ct.ct1), expGT(quotient, over(fr.One(), inner(y[1:], inField(row.attribute)))))
}

// stillMasked is the part of Dec that uses no policy row. It finds the matches
// and returns M·e(g,ĝ)^(αs) for each.
func (key *paperKey) stillMasked(w, v *paperCiphertext) (set []bls.GT) {
	theirs := make([]bls.GT, len(v.index))
	for j, point := range v.index {
		theirs[j] = pairing(point, key.f1)
	}
	for i, point := range w.index {
		if j := slices.Index(theirs, pairing(point, key.f2)); j >= 0 {
			set = append(set, divGT(w.masked[i], pairing(mulG1(point, v.index[j]), key.f3)))
		}
	}
	return set
}
