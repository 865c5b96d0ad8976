package abe

import (
	"errors"
	"io"

	"github.com/consensys/gnark-crypto/ecc/bls12-381/fr"

	"github.com/vennstream/venn/crypto/internal/kdf"
	"github.com/vennstream/venn/policy"
)

// Tree is a threshold tree in prefix order. A key stores its tree, so it stays
// usable however policies come to be compiled.
type Tree []Node

// Node is a gate that needs Need of its Children, or a leaf with a Label.
type Node struct {
	_        struct{} `cbor:",toarray"`
	Need     int
	Children int
	Label    string
	Negated  bool
}

// maxDepth bounds recursion over a decoded tree. A policy has at most a level
// for each written leaf, and a few for comparisons and the grant's own clauses.
const maxDepth = 2 * policy.MaxLeaves

// NewTree flattens a compiled policy.
func NewTree(g policy.Gate) Tree {
	t := Tree{{Need: g.Need, Children: len(g.Children), Label: g.Label, Negated: g.Negated}}
	for _, child := range g.Children {
		t = append(t, NewTree(child)...)
	}
	return t
}

// Row is the key material of one leaf.
type Row struct {
	_  struct{} `cbor:",toarray"`
	B  [G2Size]byte
	AK []byte // A, then K_2..K_d
}

// Check reports whether t is one whole tree and rows fit it at dimension d.
func (t Tree) Check(rows []Row, d int) error {
	leaves, open := 0, []int{1} // children still to come, a level
	for _, n := range t {
		if len(open) == 0 || len(open) > maxDepth {
			return errors.New("the policy tree is misshapen")
		}
		open[len(open)-1]--
		switch {
		case n.Label != "":
			leaves++
		case n.Need < 1 || n.Children < 0 || n.Need > max(n.Children, 1):
			return errors.New("the policy tree has an impossible gate")
		default:
			open = append(open, n.Children)
		}
		for len(open) > 0 && open[len(open)-1] == 0 {
			open = open[:len(open)-1]
		}
	}
	if len(open) != 0 || leaves != len(rows) {
		return errors.New("the policy rows do not fit their tree")
	}
	for _, r := range rows {
		if len(r.AK) != d*G1Size {
			return errors.New("a policy row has the wrong length")
		}
	}
	return nil
}

// Rows shares alpha down the tree and returns a row for each leaf.
func (t *Trapdoor) Rows(rand io.Reader, tree Tree, alpha fr.Element) ([]Row, error) {
	d := dealer{Trapdoor: t, rand: rand, rest: tree}
	if err := d.share(alpha); err != nil {
		return nil, err
	}
	points := powersOfG(d.exponents)
	size := len(t.h) * G1Size
	for i := range d.rows {
		d.rows[i].AK = points[i*size : (i+1)*size]
	}
	return d.rows, nil
}

type dealer struct {
	*Trapdoor
	rand      io.Reader
	rest      Tree
	rows      []Row
	exponents []fr.Element // of g, for every row's A and K_j
}

// share gives the next node its share: Shamir's scheme, child i at point i.
func (d *dealer) share(lambda fr.Element) error {
	n := d.rest[0]
	d.rest = d.rest[1:]
	if n.Label != "" {
		return d.leaf(n, lambda)
	}
	coefficients := []fr.Element{lambda}
	for len(coefficients) < n.Need {
		c, err := kdf.RandomScalar(d.rand)
		if err != nil {
			return err
		}
		coefficients = append(coefficients, c)
	}
	for i := range n.Children {
		if err := d.share(evaluate(coefficients, fr.NewElement(uint64(i+1)))); err != nil {
			return err
		}
	}
	return nil
}

// leaf computes A = g^λ·base^t, B = ĝ^t and K_j = (v_1^(-x^(j-1))·v_j)^t, where
// (base, v) is (u_0, u) for x and (h_1, h) for NOT x.
func (d *dealer) leaf(n Node, lambda fr.Element) error {
	t, err := kdf.RandomScalar(d.rand)
	if err != nil {
		return err
	}
	base, v := d.u[0], d.u[1:]
	if n.Negated {
		base, v = d.h[0], d.h
	}
	var e fr.Element
	d.exponents = append(d.exponents, *e.Add(&lambda, e.Mul(&base, &t)))
	x, scaled := hashLabel(n.Label), v[0]
	for j := 1; j < len(v); j++ {
		scaled.Mul(&scaled, &x)
		d.exponents = append(d.exponents, *e.Mul(e.Sub(&v[j], &scaled), &t))
	}
	d.rows = append(d.rows, Row{B: PowerOfG2(&t).Bytes()})
	return nil
}

// evaluate returns the value at x of a polynomial given lowest first.
func evaluate(coefficients []fr.Element, x fr.Element) fr.Element {
	var sum fr.Element
	for j := len(coefficients) - 1; j >= 0; j-- {
		sum.Add(sum.Mul(&sum, &x), &coefficients[j])
	}
	return sum
}
