package abe

import (
	"errors"
	"fmt"
	"slices"

	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fr"

	"github.com/vennstream/venn/crypto/internal/curve"
	"github.com/vennstream/venn/crypto/internal/kdf"
)

// ErrUnsatisfied means that the labels do not satisfy the tree.
var ErrUnsatisfied = errors.New("the attributes do not satisfy the policy")

// Opener recovers Y^s from the headers of one client and one set of labels.
// All rows are folded into three points, so a header costs three pairings
// whatever the policy.
type Opener struct {
	withC1         bls.G1Affine
	withC2, withC3 bls.G2Affine
}

// NewOpener does the work that depends only on the labels. The tree and rows
// must have passed Check.
func NewOpener(tree Tree, rows []Row, labels []string) (*Opener, error) {
	return newOpener(tree, rows, labels, func(n Node) bool { return slices.Contains(labels, n.Label) != n.Negated })
}

func newOpener(tree Tree, rows []Row, labels []string, holds func(Node) bool) (*Opener, error) {
	uses, ok := (&chooser{rest: tree, holds: holds}).choose()
	if !ok {
		return nil, ErrUnsatisfied
	}
	y := polynomial(labels)
	var (
		o         Opener
		encoded   []byte
		exponents []fr.Element
	)
	for _, u := range uses {
		row := rows[u.row]
		if len(y)*G1Size > len(row.AK) {
			return nil, fmt.Errorf("%d labels do not fit the key's dimension", len(labels))
		}
		// x:     (e(A·ΠK_j^y_j, c1) / e(c2, B))^π
		// NOT x: e(A, c1)^π · (e(ΠK_j^y_j, c1) / e(c3, B))^(π/P_S(x))
		weight, sum := u.pi, &o.withC2
		if u.Negated {
			p := evaluate(y, hashLabel(u.Label))
			weight.Div(&weight, &p)
			sum = &o.withC3
		}
		encoded = append(encoded, row.AK[:len(y)*G1Size]...)
		exponents = append(exponents, u.pi)
		for j := 1; j < len(y); j++ {
			exponents = append(exponents, *new(fr.Element).Mul(&weight, &y[j]))
		}
		b, err := DecodeG2(row.B)
		if err != nil {
			return nil, fmt.Errorf("policy row: %w", err)
		}
		sum.Sub(sum, b.ScalarMultiplication(&b, toInt(&weight)))
	}
	points, err := curve.Decode(encoded)
	if err != nil {
		return nil, fmt.Errorf("policy row: %w", err)
	}
	o.withC1 = product(points, exponents)
	return &o, nil
}

// Open returns the secret of h. If the labels were not those that h was made
// for, it is an unrelated value.
func (o *Opener) Open(h *Header) []byte {
	secret := kdf.Must(bls.Pair(
		[]bls.G1Affine{o.withC1, h.c2, h.c3},
		[]bls.G2Affine{h.c1, o.withC2, o.withC3}))
	return secret.Marshal()
}

// use is a row with its coefficient π in Σπλ = α.
type use struct {
	Node
	row int
	pi  fr.Element
}

type chooser struct {
	rest  Tree
	row   int
	holds func(Node) bool
}

// choose returns the rows that rebuild the next node's share.
func (c *chooser) choose() ([]use, bool) {
	n := c.rest[0]
	c.rest = c.rest[1:]
	if n.Label != "" {
		c.row++
		return []use{{Node: n, row: c.row - 1, pi: fr.One()}}, c.holds(n)
	}
	var (
		points []fr.Element
		chosen [][]use
	)
	for i := range n.Children {
		if uses, ok := c.choose(); ok && len(chosen) < n.Need {
			points, chosen = append(points, fr.NewElement(uint64(i+1))), append(chosen, uses)
		}
	}
	if len(chosen) < n.Need {
		return nil, false
	}
	for i, uses := range chosen {
		l := lagrange(points, i)
		for k := range uses {
			uses[k].pi.Mul(&uses[k].pi, &l)
		}
	}
	return slices.Concat(chosen...), true
}

// lagrange returns the weight of points[i] in an interpolation at zero.
func lagrange(points []fr.Element, i int) fr.Element {
	above, below := fr.One(), fr.One()
	for j := range points {
		if j != i {
			above.Mul(&above, &points[j])
			below.Mul(&below, new(fr.Element).Sub(&points[j], &points[i]))
		}
	}
	return *above.Div(&above, &below)
}
