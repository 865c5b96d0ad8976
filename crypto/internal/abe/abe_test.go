package abe

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/consensys/gnark-crypto/ecc/bls12-381/fr"

	"github.com/vennstream/venn/crypto/internal/kdf"
	"github.com/vennstream/venn/internal/policytest"
	"github.com/vennstream/venn/policy"
)

// A scheme is one client's α under one set of bases.
type scheme struct {
	*Trapdoor
	rand  *rand.ChaCha8
	alpha fr.Element
}

func newScheme(seed byte, d int) *scheme {
	r := rand.NewChaCha8([32]byte{seed})
	return &scheme{NewTrapdoor([]byte{seed}, d), r, kdf.Must(kdf.RandomScalar(r))}
}

func (s *scheme) rows(tree Tree) []Row { return kdf.Must(s.Rows(s.rand, tree, s.alpha)) }

// seal encapsulates under labels, and returns whether an opener finds the secret.
func (s *scheme) seal(labels []string) func(*Opener) bool {
	header, secret, err := kdf.Must(NewSealer(s.Bases(), Target(&s.alpha), labels)).Seal(s.rand)
	header = kdf.Must(ParseHeader(kdf.Must(header, err).Bytes()))
	return func(o *Opener) bool { return bytes.Equal(o.Open(header), secret) }
}

func compile(text string) Tree { return NewTree(kdf.Must(policy.Parse(text)).Compile()) }

func labelsOf(attributes ...string) []string {
	return kdf.Must(policy.ParseSet(attributes...)).Labels()
}

// force builds an opener whatever the labels: to the leaves that hold it adds
// random ones that do not, until the tree is complete.
func force(r *rand.Rand, tree Tree, rows []Row, labels []string) *Opener {
	claimed := map[Node]bool{}
	holds := func(n Node) bool { return claimed[n] || slices.Contains(labels, n.Label) != n.Negated }
	for _, i := range r.Perm(len(tree)) {
		if _, ok := (&chooser{rest: tree, holds: holds}).choose(); ok {
			break
		}
		claimed[tree[i]] = true
	}
	return kdf.Must(newOpener(tree, rows, labels, holds))
}

// Every case has NOT, a threshold and a comparison. Nothing refuses to try: the
// verdict is whether the pairings give the client's secret.
func TestDecryptionSucceedsExactlyWhenRandomPolicyHolds(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	const each = 55
	done := map[bool]int{}
	for done[true]+done[false] < 2*each {
		c := policytest.Random(r)
		text := strings.ToLower(c.Policy)
		if !strings.Contains(text, "not ") || !strings.Contains(text, " of (") || !strings.ContainsAny(text, "<>=") || done[c.Holds] == each {
			continue
		}
		tree, labels := compile(c.Policy), labelsOf(c.Attributes...)
		if len(tree) < 3 || len(tree)*len(labels) > 600 { // constant, or slow to issue
			continue
		}
		done[c.Holds]++
		s := newScheme(byte(done[true]+done[false]), len(labels)+1)
		rows := s.rows(tree)
		if err := tree.Check(rows, len(labels)+1); err != nil {
			t.Fatalf("%s: %v", c.Policy, err)
		}
		if got := s.seal(labels)(force(r, tree, rows, labels)); got != c.Holds {
			t.Errorf("%s on %q: decrypted = %t, want %t", c.Policy, c.Attributes, got, c.Holds)
		}
	}
}

// Each non-empty choice of rows is interpolated as if it were enough, for each
// set of attributes.
func TestNoChoiceOfRowsOpensAnUnsatisfiedPolicy(t *testing.T) {
	tree := compile("2 of (a, NOT b, c AND NOT d)")
	const root, and = 0, 3 // the gates
	leaves := []Node{tree[1], tree[2], tree[4], tree[5]}
	s := newScheme(1, 5)
	rows := s.rows(tree)
	has := func(mask, i int) int { return mask >> i & 1 }
	satisfies := func(mask int) bool { return has(mask, 0)+has(mask, 1)+has(mask, 2)*has(mask, 3) >= 2 }
	for present := range 16 {
		var attributes []string
		for i, name := range []string{"a", "b", "c", "d"} {
			if has(present, i) == 1 {
				attributes = append(attributes, name)
			}
		}
		labels, holding := labelsOf(attributes...), present^0b1010
		opens, opened := s.seal(labels), false
		for choice := 1; choice < 16; choice++ {
			lowered, inner := slices.Clone(tree), has(choice, 2)+has(choice, 3)
			lowered[and].Need, lowered[root].Need = max(inner, 1), has(choice, 0)+has(choice, 1)+min(inner, 1)
			o := kdf.Must(newOpener(lowered, rows, labels, func(n Node) bool { return has(choice, slices.Index(leaves, n)) == 1 }))
			want := choice&^holding == 0 && satisfies(choice) && inner != 1
			if got := opens(o); got != want {
				t.Errorf("rows %04b on %q: opened = %t, want %t", choice, attributes, got, want)
			} else {
				opened = opened || got
			}
		}
		if opened != satisfies(holding) {
			t.Errorf("%q: some rows opened = %t, want %t", attributes, opened, !opened)
		}
	}
}

func TestClaimingOtherAttributesOpensNothing(t *testing.T) {
	tree := compile("a NOT b")
	s := newScheme(2, 4)
	rows := s.rows(tree)
	claimed := kdf.Must(NewOpener(tree, rows, labelsOf("a")))
	if !s.seal(labelsOf("a"))(claimed) {
		t.Fatal("the true attributes do not open")
	}
	for _, attributes := range [][]string{{}, {"b"}, {"c"}, {"a", "b"}} {
		if s.seal(labelsOf(attributes...))(claimed) {
			t.Errorf("%q opened when claimed to be a", attributes)
		}
		if _, err := NewOpener(tree, rows, labelsOf(attributes...)); !errors.Is(err, ErrUnsatisfied) {
			t.Errorf("%q: error = %v", attributes, err)
		}
	}
}

func TestLabelsPastTheDimensionAreRefused(t *testing.T) {
	s, tree, labels := newScheme(3, 2), compile("a"), labelsOf("a", "b")
	if _, err := NewSealer(s.Bases(), Target(&s.alpha), labels); err == nil {
		t.Error("NewSealer took 2 labels at dimension 2")
	}
	if _, err := NewOpener(tree, s.rows(tree), labels); err == nil {
		t.Error("NewOpener took 2 labels at dimension 2")
	}
}

func TestMisshapenTreesAreRefused(t *testing.T) {
	leaf, row := Node{Label: "x"}, Row{AK: make([]byte, 2*G1Size)}
	if err := (Tree{{Need: 2, Children: 2}, leaf, leaf}).Check([]Row{row, row}, 2); err != nil {
		t.Fatal(err)
	}
	for name, c := range map[string]struct {
		tree Tree
		rows []Row
	}{
		"empty":             {},
		"two roots":         {Tree{leaf, leaf}, []Row{row, row}},
		"missing child":     {Tree{{Need: 1, Children: 2}, leaf}, []Row{row}},
		"needs none":        {Tree{{Children: 1}, leaf}, []Row{row}},
		"needs too many":    {Tree{{Need: 2, Children: 1}, leaf}, []Row{row}},
		"negative children": {Tree{{Need: 1, Children: -1}}, nil},
		"missing row":       {Tree{leaf}, nil},
		"short row":         {Tree{leaf}, []Row{{AK: row.AK[1:]}}},
		"too deep":          {append(slices.Repeat(Tree{{Need: 1, Children: 1}}, maxDepth), leaf), []Row{row}},
	} {
		if c.tree.Check(c.rows, 2) == nil {
			t.Errorf("%s: accepted", name)
		}
	}
}
