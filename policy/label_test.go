package policy_test

import (
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/vennstream/venn/policy"
)

func countLeaves(g policy.Gate) int {
	count := min(len(g.Label), 1)
	for _, c := range g.Children {
		count += countLeaves(c)
	}
	return count
}

// Stored batches and grants depend on every byte of the golden file.
func TestLabelsAndLeafOrderAreStable(t *testing.T) {
	var got strings.Builder
	for _, attr := range []string{
		"Dept:Art History", "n:0", "n:017", "year:2024", "n:65535", "n:65536", "n:4294967295", "n:4294967296",
		"day:0000-01-01", "date:2027-06-30", "day:9999-12-31", "day:2027-02-29",
	} {
		fmt.Fprintf(&got, "%s\n  %s\n", attr, strings.Join(mustSet(t, attr).Labels(), "\n  "))
	}
	var write func(g policy.Gate, indent string)
	write = func(g policy.Gate, indent string) {
		switch {
		case g.Negated:
			fmt.Fprintf(&got, "%sNOT %s\n", indent, g.Label)
		case g.Label != "":
			fmt.Fprintf(&got, "%s%s\n", indent, g.Label)
		default:
			fmt.Fprintf(&got, "%s%d of\n", indent, g.Need)
		}
		for _, c := range g.Children {
			write(c, indent+"  ")
		}
	}
	const text = "year >= 2024 AND (* AND z) NOT 2 of (d, c, NOT b, n < 5) AND date <= 2027-06-30"
	fmt.Fprintln(&got, text)
	write(mustParse(t, text).Compile(), "  ")

	want, err := os.ReadFile("testdata/labels.golden")
	if err != nil || got.String() != strings.ReplaceAll(string(want), "\r\n", "\n") {
		t.Errorf("differs from the golden file (%v):\n%s", err, got.String())
	}
}

func TestAttributesCannotPoseAsLabels(t *testing.T) {
	genuine := mustSet(t, "year:2024").Labels()
	posing := policy.Set{"", ":", "\xff:1", "year:2024 "}
	for _, label := range genuine {
		posing = posing.With(policy.Attribute(label), policy.Attribute(strings.TrimPrefix(label, "venn/v1/")))
	}
	for _, label := range posing.Labels() {
		if slices.Contains(genuine, label) {
			t.Errorf("%q was forged", label)
		}
	}
}

func TestComparisonsAtEveryBlockBoundary(t *testing.T) {
	var values []uint32
	for shift := 0; shift <= 32; shift += 2 {
		edge := uint32(uint64(1) << shift & math.MaxUint32)
		values = append(values, edge-1, edge, edge+1)
	}
	labels := make(map[uint32][]string)
	for _, v := range values {
		if labels[v] = mustSet(t, fmt.Sprint("n:", v)).Labels(); len(labels[v]) > 1+16 {
			t.Errorf("%d has %d labels", v, len(labels[v]))
		}
	}
	for op, holds := range map[string]func(v, bound uint32) bool{
		"<":  func(v, bound uint32) bool { return v < bound },
		"<=": func(v, bound uint32) bool { return v <= bound },
		">":  func(v, bound uint32) bool { return v > bound },
		">=": func(v, bound uint32) bool { return v >= bound },
		"=":  func(v, bound uint32) bool { return v == bound },
		"!=": func(v, bound uint32) bool { return v != bound },
	} {
		for _, bound := range values {
			p := mustParse(t, fmt.Sprint("n", op, bound))
			tree := p.Compile()
			if countLeaves(tree) > 61 {
				t.Errorf("%s has %d leaves", p, countLeaves(tree))
			}
			for _, v := range values {
				if evaluate(t, tree, labels[v]) != holds(v, bound) {
					t.Fatalf("%s is wrong for %d", p, v)
				}
			}
		}
	}
}
