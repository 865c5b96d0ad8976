package crypto

import (
	"slices"
	"strings"
	"testing"
)

func TestBatchRefusesItemsThatWereNotDrafted(t *testing.T) {
	w := newWorld("witness", 8)
	key, spec := w.key("alice"), having()
	spec.BatchSize = 3
	set := key.Order(testTag).Sort(items("a=1", "b=2", "c=3", "d=4", "e=5"))
	for _, planned := range []bool{false, true} {
		draft := must(key.NewDraft(spec))
		if planned {
			draft.Plan(2)
		}
		for _, item := range set {
			must(0, draft.Add(item))
		}
		e := must(draft.Encrypter(must(draft.Manifest())))
		for name, wrong := range map[string][]Item{
			"a repeated ID":   {set[0], set[0], set[2]},
			"another order":   {set[1], set[0], set[2]},
			"another batch":   set[2:5],
			"another ID":      {set[0], set[1], {ID: []byte("z"), Payload: set[2].Payload}},
			"another payload": {set[0], set[1], {ID: set[2].ID, Payload: []byte("9")}},
		} {
			if _, err := e.Batch(w.rand, 0, wrong); err == nil {
				t.Errorf("planned %t: %s was encrypted", planned, name)
			}
		}
		batches := [][]byte{must(e.Batch(w.rand, 1, set[3:])), must(e.Batch(w.rand, 0, set[:3]))}
		wantIDs(t, w.issue("*", GrantSpec{}), append(batches, w.encrypt("bob", having(), "a", "e", "x")...), "a", "e")
	}
}

func TestShapesTravelSealedAndChangeNeitherSizeNorSetID(t *testing.T) {
	w := newWorld("shapes", 8)
	g := w.issue("*", GrantSpec{Reveal: Count})
	var first *Batch
	for n := range maxShapeBytes + 1 {
		spec := having()
		spec.MatchOnly, spec.Columns.Shapes = true, []string{strings.Repeat("x", n)}
		b := w.batch("alice", spec, "a")
		if first == nil {
			first = b
		}
		_, columns, err := g.Index(b)
		if err != nil || !slices.Equal(columns.Shapes, spec.Columns.Shapes) || len(b.body) != len(first.body) || b.Manifest.SetID != first.Manifest.SetID {
			t.Fatalf("a shape of %d bytes: got %q in a body of %d bytes, not %d; %v", n, columns.Shapes, len(b.body), len(first.body), err)
		}
	}
	spec := having()
	spec.Columns.Shapes = []string{strings.Repeat("x", maxShapeBytes+1)}
	wantKind(t, errorOf(w.key("alice").NewDraft(spec)), ErrInput, "shapes")
}
