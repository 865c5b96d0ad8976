package crypto

import (
	"bytes"
	"slices"
	"testing"
)

func TestGoldenFilesOfASeriesAreReproducedAndOpen(t *testing.T) {
	w := newWorld("golden", 3)
	alice := w.key("alice")
	order := alice.SeriesOrder("daily")
	first := order.Sort(items("ann", "ben"))
	parent := must(alice.Encrypt(w.rand, inSeries("monday", "daily"), first))[0]

	// The child removes the item in slot 0, keeps that in slot 1, and adds cy.
	draft, added := must(alice.NewDraft(inSeries("tuesday", "daily"))), items("cy")
	for _, item := range order.Sort(append(items("cy"), first[1])) {
		if bytes.Equal(item.ID, first[1].ID) {
			must(0, draft.Keep(order.Rank(item.ID)))
		} else {
			must(0, draft.Add(item))
		}
	}
	draft.Inherit(must(w.params.ParseBatch(parent)).Manifest.Chain(), []byte{0b10}, 1)
	child := must(must(draft.Encrypter(must(draft.Manifest()))).Batch(w.rand, 0, added))
	if *update {
		addGolden(map[string][]byte{"series-batch-parent": parent, "series-batch-child": child})
	}

	g := w.issue("*", GrantSpec{Reveal: Count})
	for name, c := range map[string]struct {
		made  []byte
		added []Item
		marks []byte
	}{
		"series-batch-parent": {parent, first, nil},
		"series-batch-child":  {child, added, append([]byte{0b10}, make([]byte, markRun-1)...)},
	} {
		// A note takes its nonce from the system, so only the rest is reproduced.
		stored, made := must(w.params.ParseBatch(golden(name))), must(w.params.ParseBatch(c.made))
		if stored.digest != made.digest || !bytes.Equal(stored.body, made.body) {
			t.Errorf("%s has changed; a new encoding needs a new version", goldenPath(name))
		}
		var wantTokens, wantRanks []byte
		for _, item := range c.added {
			bobs, rank := w.batch("bob", inSeries("friday", "daily"), string(item.ID)), order.Rank(item.ID)
			wantTokens, wantRanks = slices.Concat(wantTokens, entriesOf(g, bobs)[0].Token()), append(wantRanks, rank[:]...)
		}
		if tokens, marks, _, err := g.Changes(stored); err != nil || !bytes.Equal(tokens, wantTokens) || !bytes.Equal(marks, c.marks) {
			t.Errorf("%s gives the grant %x and %x, %v", name, tokens, marks, err)
		}
		ranks, marks, err := alice.OpenNote(stored.Manifest.Link(), 0, must(w.params.NoteOf(golden(name))))
		if err != nil || !bytes.Equal(ranks, wantRanks) || !bytes.Equal(marks, c.marks) {
			t.Errorf("%s gives its client %x and %x, %v", name, ranks, marks, err)
		}
	}
}
