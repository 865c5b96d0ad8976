package crypto

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/vennstream/venn/internal/policytest"
	"github.com/vennstream/venn/policy"
)

// randomSet draws from a small universe, with repeats.
func randomSet(r *rand.Rand, size int) []string {
	set := make([]string, size)
	for i := range set {
		set[i] = fmt.Sprint("id", r.IntN(10))
	}
	return set
}

func TestRandomGroupsAgreeWithPlainIntersection(t *testing.T) {
	w, r := newWorld("groups", 2), rand.New(stream("sets"))
	for size := 2; size <= MaxMembers; size++ {
		clients, reveal := numbered("c", size), []Reveal{Count, Items, Positions, Items}[(size+1)%4]
		g := w.issue("*", GrantSpec{Clients: clients, Reveal: reveal})
		var (
			sets    [][]string
			batches [][]byte
		)
		everywhere, lacking := randomSet(r, 1+r.IntN(2)), r.IntN(size)
		for k, client := range clients {
			set := append(randomSet(r, r.IntN(24/size+1)), everywhere...)
			if k != lacking {
				set = append(set, "all but one")
			}
			spec := SetSpec{Tag: testTag, BatchSize: 3 + r.IntN(8), MatchOnly: reveal != Items && r.IntN(2) == 0}
			sets, batches = append(sets, set), append(batches, w.encrypt(client, spec, set...)...)
		}
		r.Shuffle(len(batches), func(i, j int) { batches[i], batches[j] = batches[j], batches[i] })

		shared := must(g.Intersect(batches))
		for k, client := range clients {
			order := w.key(client).Order(testTag).Sort(items(sets[k]...))
			first := w.key(clients[0]).Order(testTag).Sort(items(sets[0]...))
			var got []string
			for _, s := range shared {
				id := order[s.Positions[k]].ID
				if !bytes.Equal(id, first[s.Positions[0]].ID) || reveal == Items && !bytes.Equal(s.ID, id) || reveal != Items && s.ID != nil {
					t.Errorf("%d clients, %s: %+v points at %q in %s's set", size, reveal, s, id, client)
				}
				got = append(got, string(id))
			}
			if slices.Sort(got); !slices.Equal(got, common(sets...)) {
				t.Errorf("%d clients, %s: %s has %q, want %q", size, reveal, client, got, common(sets...))
			}
		}
	}
}

func TestRandomPoliciesAndSetsAgreeWithPlainEvaluation(t *testing.T) {
	w, r := newWorld("policies", 14), rand.New(stream("cases"))
	for done := 0; done < 16; {
		c := policytest.Random(r)
		spec := having(c.Attributes...)
		if c.Holds != (done%2 == 0) || len(spec.Attributes.Labels()) >= w.params.Dimension() || strings.Count(c.Policy, "<")+strings.Count(c.Policy, ">") > 1 {
			continue
		}
		done++
		g := must(ParseGrantKey(w.issue(c.Policy, GrantSpec{}).Bytes()))
		a, b := randomSet(r, r.IntN(9)), randomSet(r, r.IntN(9))
		batches := slices.Concat(w.encrypt("alice", spec, a...), w.encrypt("bob", spec, b...))
		if c.Holds {
			wantIDs(t, g, batches, common(a, b)...)
		} else {
			wantKind(t, errorOf(g.Intersect(batches)), ErrDenied, "alice's attributes")
		}
	}
}

func TestEmptySetsAndUnusualIDs(t *testing.T) {
	w := newWorld("edges", 2)
	g, long := w.issue("*", GrantSpec{}), strings.Repeat("x", MaxIDBytes)
	ids := []string{"", "\x00", "007", "a\x00", long, "\xff"}
	alice := w.encrypt("alice", having(), ids...)
	wantIDs(t, g, slices.Concat(alice, w.encrypt("bob", having(), ids...)), ids...)
	wantIDs(t, g, slices.Concat(alice, w.encrypt("bob", having(), "7", "a", "\x00\x00", long[1:])))
	wantIDs(t, g, slices.Concat(alice, w.encrypt("bob", having())))
}

func TestPayloadsComeFromEachClientThatSentAny(t *testing.T) {
	w := newWorld("payloads", 2)
	g := w.issue("*", GrantSpec{Clients: []string{"alice", "bob", "carol"}})
	named := SetSpec{Tag: testTag, Columns: Columns{ID: []string{"email"}, Payload: []string{"score"}}}
	carol := w.encrypt("carol", named, "x=c1", "y=", "x=repeated", "only=c3")
	batches := slices.Concat(w.encrypt("alice", having(), "x=a1", "y=a2", "z=a3"), w.encrypt("bob", having(), "x", "y", "z"), carol)
	var got []string
	for _, s := range must(g.Intersect(batches)) {
		got = append(got, fmt.Sprintf("%s %q", s.ID, s.Payloads))
	}
	if slices.Sort(got); !slices.Equal(got, []string{`x ["a1" "" "c1"]`, `y ["a2" "" ""]`}) {
		t.Errorf("got %s", got)
	}
	_, columns, err := g.Index(must(w.params.ParseBatch(carol[0])))
	if err != nil || !slices.Equal(columns.ID, named.Columns.ID) || !slices.Equal(columns.Payload, named.Columns.Payload) {
		t.Errorf("columns = %v, %v", columns, err)
	}
}

func TestIntersectNeedsOneWholeSetOfEachClient(t *testing.T) {
	w := newWorld("gather", 2)
	g := w.issue("*", GrantSpec{})
	alice, bob := w.encrypt("alice", SetSpec{Tag: testTag, BatchSize: 1}, "x", "y"), w.encrypt("bob", having(), "x")
	with := func(more [][]byte) error { return errorOf(g.Intersect(slices.Concat(alice, more))) }
	wantIDs(t, g, slices.Concat(alice, bob, alice), "x")
	wantKind(t, with(nil), ErrIncomplete, "bob")
	wantKind(t, errorOf(g.Intersect(slices.Concat(alice[1:], bob))), ErrIncomplete, "alice")
	wantKind(t, with(w.encrypt("alice", having(), "z")), ErrInput, "two sets")
	wantKind(t, with(w.encrypt("bob", SetSpec{Tag: "other"}, "x")), ErrInput, "different rounds")
	wantError(t, with(w.encrypt("carol", having(), "x")), "does not name client carol")
	wantError(t, with(w.encrypt("bob", SetSpec{Tag: testTag, MatchOnly: true}, "x")), "match-only")
	wantError(t, with(w.encrypt("bob", SetSpec{Tag: testTag, Recipe: Recipe{Normalizers: []string{"lower"}}}, "x")), "normalisers lower")
}

func TestJoinAndRevealRefuseWrongEntries(t *testing.T) {
	w := newWorld("entries", 2)
	g := w.issue("*", GrantSpec{})
	a, b := entriesOf(g, w.batch("alice", having(), "x"))[0], entriesOf(g, w.batch("bob", having(), "x"))[0]
	must(g.Reveal([]Match{{a, b}}))
	wantError(t, errorOf(Join([][]Entry{{a}, {b, b}})), "repeats an item")
	wantKind(t, errorOf(Join([][]Entry{{a}, {b[:3:3]}})), ErrInput, "cut short")
	for _, m := range []Match{{a}, {b, b}, {a, b[:entryGeneration]}} {
		wantKind(t, errorOf(g.Reveal([]Match{m})), ErrInput, "entries")
	}
}

func TestKeysAreSafeForConcurrentUse(t *testing.T) {
	w := newWorld("concurrent", 2)
	g, alice, bob := w.issue("*", GrantSpec{}), w.key("alice"), w.encrypt("bob", having(), "0", "1", "2", "3")
	var wg sync.WaitGroup
	for _, id := range numbered("", 4) {
		wg.Go(func() {
			shared, err := g.Intersect(slices.Concat(bob, must(alice.Encrypt(stream(id), having(), items(id)))))
			if err != nil || len(shared) != 1 || string(shared[0].ID) != id {
				t.Errorf("%s: %v, %v", id, shared, err)
			}
		})
	}
	wg.Wait()
}

func draftOf(k *ClientKey, spec SetSpec, ids ...string) *Draft {
	d := must(k.NewDraft(spec))
	for _, item := range k.Order(spec.Tag).Sort(items(ids...)) {
		must(d, d.Add(item))
	}
	return d
}

func TestSetIDCoversContentAndOptionsButNotTheStamp(t *testing.T) {
	w := newWorld("set ID", 3)
	id := func(client string, spec SetSpec, ids ...string) [32]byte {
		return must(draftOf(w.key(client), spec, ids...).Manifest()).SetID
	}
	base := id("alice", having(), "x", "y")
	if id("alice", SetSpec{Tag: testTag, Stamp: policy.Set{"later"}, BatchSize: 1}, "y", "x", "x") != base {
		t.Error("the order, a repeat, the stamp or the batch size changed the set ID")
	}
	for name, other := range map[string][32]byte{
		"client":     id("bob", having(), "x", "y"),
		"tag":        id("alice", SetSpec{Tag: "other"}, "x", "y"),
		"IDs":        id("alice", having(), "x", "z"),
		"payload":    id("alice", having(), "x=1", "y"),
		"attributes": id("alice", having("a"), "x", "y"),
		"match-only": id("alice", SetSpec{Tag: testTag, MatchOnly: true}, "x", "y"),
		"recipe":     id("alice", SetSpec{Tag: testTag, Recipe: Recipe{IDColumns: 2}}, "x", "y"),
		"columns":    id("alice", SetSpec{Tag: testTag, Columns: Columns{ID: []string{"id"}}}, "x", "y"),
	} {
		if other == base {
			t.Errorf("the set ID ignores the %s", name)
		}
	}
}

func TestResumedSetKeepsItsFirstManifest(t *testing.T) {
	w := newWorld("resume", 3)
	spec := SetSpec{Tag: testTag, Stamp: policy.Set{"monday"}, BatchSize: 1}
	begun := w.encrypt("alice", spec, "x", "y")[0]
	bob := w.encrypt("bob", spec, "x", "y")
	spec.Stamp = policy.Set{"tuesday"}
	e := must(draftOf(w.key("alice"), spec, "x", "y").Encrypter(must(w.params.ParseBatch(begun)).Manifest))
	order := w.key("alice").Order(testTag).Sort(items("x", "y"))
	wantIDs(t, w.issue("monday", GrantSpec{}), append(bob, begun, must(e.Batch(w.rand, 1, order[1:]))), "x", "y")
	wantKind(t, errorOf(e.Batch(w.rand, 1, order)), ErrInput, "not batch 1")
	wantKind(t, errorOf(e.Batch(w.rand, 2, nil)), ErrInput, "not batch 2")
}

func TestSetsWithRulesGiveAgreementsAndNotLinks(t *testing.T) {
	w := newWorld("rules", 2)
	spec := SetSpec{Tag: testTag, MatchOnly: true, Recipe: Recipe{Normalizers: []string{"rule:1=a", "rule:1=b", "rule:1=c"}}}
	var batches [][]byte
	for client, record := range map[string][]Item{"alice": items("a", "hers", "c"), "bob": items("a", "his", "c")} {
		d := must(w.key(client).NewDraft(spec))
		wantKind(t, d.Add(record[0]), ErrInput, "whole records")
		wantKind(t, d.AddRecord([]byte("record"), record[1:]), ErrInput, "3 linking rules")
		must(0, d.AddRecord([]byte("record"), record))
		batches = append(batches, must(must(d.Encrypter(must(d.Manifest()))).Batch(w.rand, 0, record)))
	}
	var got []string
	for _, s := range must(w.issue("*", GrantSpec{Reveal: Positions}).Intersect(batches)) {
		got = append(got, fmt.Sprint(s.Positions))
	}
	if slices.Sort(got); !slices.Equal(got, []string{"[0 0]", "[2 2]"}) {
		t.Errorf("got %s", got)
	}
}
