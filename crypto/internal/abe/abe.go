// Package abe is the policy half of MCFE-SI-NAS: a key-policy encapsulation
// with non-monotonic policies. A client derives the secret Y^s from a set of
// labels; a key recovers it exactly when its tree accepts those labels.
//
// Comments use the notation of docs/scheme.md.
package abe

import (
	"errors"
	"fmt"
	"io"

	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fr"

	"github.com/vennstream/venn/crypto/internal/curve"
	"github.com/vennstream/venn/crypto/internal/kdf"
)

// Sizes of compressed points.
const (
	G1Size = bls.SizeOfG1AffineCompressed
	G2Size = bls.SizeOfG2AffineCompressed
)

const (
	domainU     kdf.Domain = "venn/v1/setup/u"
	domainH     kdf.Domain = "venn/v1/setup/h"
	domainLabel kdf.Domain = "venn/v1/attribute"
)

var _, _, g1, g2 = bls.Generators()

// Trapdoor holds the discrete logarithms of the public bases. With them each
// point of a key costs one fixed-base multiplication.
type Trapdoor struct {
	u []fr.Element // of u_0..u_d
	h []fr.Element // of h_1..h_d
}

// Bases are the public points, compressed. A set of q labels needs only the
// first q+2 of U and q+1 of H, so they are decoded on use.
type Bases struct {
	_ struct{} `cbor:",toarray"`
	U []byte   // u_0..u_d
	H []byte   // h_1..h_d
}

// NewTrapdoor derives the bases for dimension d from a secret seed.
func NewTrapdoor(seed []byte, d int) *Trapdoor {
	t := &Trapdoor{u: make([]fr.Element, d+1), h: make([]fr.Element, d)}
	for j := range t.u {
		t.u[j] = domainU.Scalar(seed, kdf.Number(j))
	}
	for j := range t.h {
		t.h[j] = domainH.Scalar(seed, kdf.Number(j+1))
	}
	return t
}

// Bases returns the public points.
func (t *Trapdoor) Bases() Bases { return Bases{U: powersOfG(t.u), H: powersOfG(t.h)} }

// Dimension returns d, or 0 if the bases are of no dimension.
func (b Bases) Dimension() int {
	if len(b.H)%G1Size != 0 || len(b.U) != len(b.H)+G1Size {
		return 0
	}
	return len(b.H) / G1Size
}

// Target returns Y = e(g,ĝ)^α.
func Target(alpha *fr.Element) bls.GT {
	var p bls.G1Affine
	p.ScalarMultiplicationBase(toInt(alpha))
	return kdf.Must(bls.Pair([]bls.G1Affine{p}, []bls.G2Affine{g2}))
}

// Header is (c1, c2, c3).
type Header struct {
	c1     bls.G2Affine
	c2, c3 bls.G1Affine
}

// HeaderSize is the length of an encoded Header.
const HeaderSize = G2Size + 2*G1Size

// Bytes encodes the header.
func (h *Header) Bytes() [HeaderSize]byte {
	c1 := h.c1.Bytes()
	return [HeaderSize]byte(append(c1[:], Compress([]bls.G1Affine{h.c2, h.c3})...))
}

// ParseHeader decodes a header, with subgroup checks.
func ParseHeader(b [HeaderSize]byte) (*Header, error) {
	c1, err := DecodeG2([G2Size]byte(b[:G2Size]))
	if err != nil {
		return nil, err
	}
	c, err := curve.Decode(b[G2Size:])
	if err != nil {
		return nil, err
	}
	return &Header{c1: c1, c2: c[0], c3: c[1]}, nil
}

// Sealer draws headers for one client and one set of labels.
type Sealer struct {
	y      bls.GT
	c2, c3 bls.G1Affine // u_0·Πu_j^y_j and Πh_j^y_j
}

// NewSealer does the work that depends only on the labels.
func NewSealer(b Bases, target bls.GT, labels []string) (*Sealer, error) {
	y := polynomial(labels)
	if len(y) > b.Dimension() {
		return nil, fmt.Errorf("%d labels do not fit dimension %d", len(labels), b.Dimension())
	}
	u, errU := curve.Decode(b.U[:(len(y)+1)*G1Size])
	h, errH := curve.Decode(b.H[:len(y)*G1Size])
	if err := errors.Join(errU, errH); err != nil {
		return nil, fmt.Errorf("public parameters: %w", err)
	}
	return &Sealer{y: target, c2: product(u, append([]fr.Element{fr.One()}, y...)), c3: product(h, y)}, nil
}

// Sealer is NewSealer for the owner of the bases, which needs none of the points.
func (t *Trapdoor) Sealer(target bls.GT, labels []string) (*Sealer, error) {
	y := fr.Vector(polynomial(labels))
	if len(y) > len(t.h) {
		return nil, fmt.Errorf("%d labels do not fit dimension %d", len(labels), len(t.h))
	}
	c2, c3 := y.InnerProduct(t.u[1:][:len(y)]), y.InnerProduct(t.h[:len(y)])
	e := &Sealer{y: target}
	e.c2.ScalarMultiplicationBase(toInt(c2.Add(&c2, &t.u[0])))
	e.c3.ScalarMultiplicationBase(toInt(&c3))
	return e, nil
}

// Seal draws s and returns the header and the secret Y^s.
func (e *Sealer) Seal(rand io.Reader) (*Header, []byte, error) {
	x, err := kdf.RandomScalar(rand)
	if err != nil {
		return nil, nil, err
	}
	s := toInt(&x)
	var h Header
	h.c1.ScalarMultiplicationBase(s)
	h.c2.ScalarMultiplication(&e.c2, s)
	h.c3.ScalarMultiplication(&e.c3, s)
	var secret bls.GT
	return &h, secret.ExpGLV(e.y, s).Marshal(), nil
}

func hashLabel(label string) fr.Element {
	return kdf.Must(fr.Hash([]byte(label), []byte(domainLabel), 1))[0]
}

// polynomial returns y_1..y_(q+1), the coefficients of P_S, lowest first.
func polynomial(labels []string) []fr.Element {
	y := []fr.Element{fr.One()}
	for _, label := range labels {
		x := hashLabel(label)
		y = append([]fr.Element{{}}, y...) // times X
		for j := range len(y) - 1 {        // minus x times the old polynomial
			var term fr.Element
			y[j].Sub(&y[j], term.Mul(&x, &y[j+1]))
		}
	}
	return y
}
