package crypto

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/vennstream/venn/crypto/internal/abe"
	"github.com/vennstream/venn/policy"
)

// forceOpen reports whether an aggregator that skips every Boolean check opens
// b. It passes off each false leaf as true, alone and all together, and it
// claims that the set has the acceptable attributes instead of its own.
func forceOpen(t *testing.T, g *GrantKey, member int, b *Batch, acceptable policy.Set) bool {
	t.Helper()
	labels, rows := b.Manifest.Attributes.Labels(), g.wire.Members[member].Rows
	tries, opened := 0, false
	try := func(tree abe.Tree, labels []string) {
		key, err := bodyKey(tree, rows, labels, b)
		if !errors.Is(err, abe.ErrUnsatisfied) {
			tries++
			opened = opened || opens(must(key, err), b.body)
		}
	}
	all := slices.Clone(g.wire.Tree)
	for i, n := range all {
		if n.Label != "" && slices.Contains(labels, n.Label) == n.Negated {
			if all[i].Label = labels[0]; n.Negated {
				all[i].Label = "absent"
			}
			try(slices.Replace(slices.Clone(g.wire.Tree), i, i+1, all[i]), labels)
		}
	}
	try(all, labels)
	try(g.wire.Tree, acceptable.Labels())
	if tries < 2 {
		t.Fatalf("only %d attempts reached the pairings", tries)
	}
	return opened
}

// wantEnforced checks that the same attack opens an acceptable set of alice's,
// and no denied one.
func wantEnforced(t *testing.T, w *world, g *GrantKey, acceptable SetSpec, denied ...SetSpec) {
	t.Helper()
	if !forceOpen(t, g, 0, w.batch("alice", acceptable, "x"), acceptable.Attributes) {
		t.Errorf("%q does not open", acceptable.Attributes)
	}
	for _, spec := range denied {
		b := w.batch("alice", spec, "x")
		wantKind(t, g.Admit(b.Manifest), ErrDenied, "alice")
		if forceOpen(t, g, 0, b, acceptable.Attributes) {
			t.Errorf("%q opened under %s", spec.Attributes, g.grant.Policy)
		}
	}
}

func TestDeniedGrantCannotOpenABodyWithTheCheckBypassed(t *testing.T) {
	w := newWorld("denied", 11)
	g := w.issue(`"Year:2024" AND "Department:history" NOT "Department:biology"`, GrantSpec{})
	wantEnforced(t, w, g, having("year:2024", "department:history"),
		having("year:2023", "department:history"), having("year:2024"), having("year:2024", "department:history", "Department:Biology"))
}

func TestExcludedGrantCannotOpenABody(t *testing.T) {
	w := newWorld("excluded", 4)
	excluding := having("a", string(policy.Exclude("study")))
	wantEnforced(t, w, w.issue("*", GrantSpec{}), having("a", string(policy.Exclude("other"))), excluding)
	wantIDs(t, w.issue("*", GrantSpec{Name: "other"}), slices.Concat(w.encrypt("alice", excluding, "x"), w.encrypt("bob", having(), "x")), "x")
}

func TestExpiredGrantCannotOpenALaterSet(t *testing.T) {
	w := newWorld("expired", 13)
	g := w.issue(must(policy.Parse("*")).Until(day("2027-06-30")).String(), GrantSpec{})
	on := func(date string) SetSpec { return having(string(policy.Date(day(date)))) }
	wantEnforced(t, w, g, on("2027-06-30"), on("2027-07-01"), on("2100-01-01"), having("undated"))
}

func TestEveryClientsAttributesMustSatisfyThePolicy(t *testing.T) {
	w := newWorld("every", 3)
	g := w.issue("a", GrantSpec{})
	bob := w.encrypt("bob", having("b"), "x")
	wantKind(t, errorOf(g.Intersect(slices.Concat(w.encrypt("alice", having("a"), "x"), bob))), ErrDenied, "bob's attributes")
	acceptable := having("a")
	if forceOpen(t, g, 1, must(w.params.ParseBatch(bob[0])), acceptable.Attributes) || !forceOpen(t, g, 1, w.batch("bob", acceptable, "x"), acceptable.Attributes) {
		t.Error("bob's own attributes do not decide whether his set opens")
	}
}

func TestRowsMixedFromTwoFailingGrantsOpenNothing(t *testing.T) {
	w := newWorld("mixed", 4)
	b := w.batch("alice", having("a", "d"), "x")
	issue := func(text, randomness string) *GrantKey {
		w.rand = stream(randomness)
		g := w.issue(text, GrantSpec{})
		wantKind(t, g.Admit(b.Manifest), ErrDenied, "alice")
		return g
	}
	// The first grant has a row for a and the second one for d, and both have
	// one for NOT exclude:study. Together those cover an AND of three.
	mixOpens := func(first, second *GrantKey) bool {
		tree, rows := slices.Clone(first.wire.Tree), slices.Clone(first.wire.Members[0].Rows)
		tree[2], rows[1] = second.wire.Tree[2], second.wire.Members[0].Rows[1]
		return slices.ContainsFunc([]*GrantKey{first, second}, func(g *GrantKey) bool {
			rows[2] = g.wire.Members[0].Rows[2]
			return opens(must(bodyKey(tree, rows, b.Manifest.Attributes.Labels(), b)), b.body)
		})
	}
	first := issue("a AND b", "one")
	if mixOpens(first, issue("c AND d", "two")) {
		t.Error("rows of two grants opened a set that both deny")
	}
	if !mixOpens(first, issue("c AND d", "one")) {
		t.Error("the attack fails even on grants that share their randomness, so it shows nothing")
	}
}

// This pins a weakness that docs/security.md states.
func TestOneGrantCanLendItsPolicyToAnother(t *testing.T) {
	enrolled, held := newWorld("lending", 2), newConsortium("lending", 2, pair...)
	for w, grant := range map[*world]func(string, GrantSpec) *GrantKey{enrolled: enrolled.issue, held: held.approved} {
		a, b := grant("research", GrantSpec{Name: "a", Reveal: Count}), grant("care", GrantSpec{Name: "b", Reveal: Items})
		var sets [][]Entry
		for _, client := range pair {
			batch := w.batch(client, having("research"), "shared", client)
			wantKind(t, b.Admit(batch.Manifest), ErrDenied, client)
			entries, err := b.pair(b.member(client, 1), batch, bodyOf(a, batch))
			sets = append(sets, must(entries, err))
		}
		if shared := must(b.Reveal(must(Join(sets)))); len(shared) != 1 || string(shared[0].ID) != "shared" {
			t.Errorf("the two grants together reveal %+v", shared)
		}
	}
}

func TestPolicyThatNeverHoldsHasNoRows(t *testing.T) {
	w := newWorld("never", 2)
	g := must(ParseGrantKey(w.issue("NOT *", GrantSpec{}).Bytes()))
	wantKind(t, indexError(g, w.batch("alice", having(), "x")), ErrDenied, "alice")
	if n := len(g.wire.Members[0].Rows); n != 0 {
		t.Errorf("%d rows", n)
	}
}

func TestDeepestPolicyCanBeGranted(t *testing.T) {
	var text strings.Builder
	for i, word := range numbered("w", policy.MaxLeaves-1) {
		text.WriteString(word + []string{" OR (", " AND ("}[i%2])
	}
	text.WriteString("n < 2" + strings.Repeat(")", policy.MaxLeaves-1))
	w := newWorld("deep", 2)
	wantIDs(t, w.issue(text.String(), GrantSpec{}), slices.Concat(w.encrypt("alice", having("w0"), "x"), w.encrypt("bob", having("w0"), "x")), "x")
}
