package crypto

import (
	"bytes"
	"slices"
	"testing"
)

func inSeries(tag, series string) SetSpec { return SetSpec{Tag: tag, Series: series, MatchOnly: true} }

func TestTokensFollowTheSeriesAndNotTheTag(t *testing.T) {
	w := newWorld("series", 8)
	g := w.issue("*", GrantSpec{Reveal: Positions})
	entries := func(client string, spec SetSpec) []Entry { return entriesOf(g, w.batch(client, spec, "x", "y")) }
	monday := entries("alice", inSeries("monday", "daily"))
	for want, specs := range map[int][]SetSpec{
		2: {inSeries("monday", "daily"), inSeries("tuesday", "daily")},
		0: {inSeries("monday", "weekly"), inSeries("monday", ""), inSeries("daily", "")},
	} {
		for _, spec := range specs {
			if got := matching(monday, entries("bob", spec)); got != want {
				t.Errorf("round %q of series %q shares %d tokens, want %d", spec.Tag, spec.Series, got, want)
			}
		}
	}
	mixed := slices.Concat(w.encrypt("alice", inSeries("monday", "daily"), "x"), w.encrypt("bob", inSeries("monday", ""), "x"))
	wantError(t, errorOf(g.Intersect(mixed)), "bob used no series")
	wantError(t, errorOf(w.key("alice").NewDraft(SetSpec{Tag: "monday", Series: "daily"})), "must be match-only")
}

// child returns the one batch of alice's set that rests on a chain, and adds an ID.
func (w *world) child(chain []Link, marks []byte, id string) []byte {
	d := must(w.key("alice").NewDraft(inSeries("tuesday", "daily")))
	must(0, d.Add(items(id)[0]))
	d.Inherit(chain, marks, 0)
	return must(must(d.Encrypter(must(d.Manifest()))).Batch(w.rand, 0, items(id)))
}

func TestChangesOpenToTheGrantAndNotesToTheClient(t *testing.T) {
	w := newWorld("series", 8)
	g, key := w.issue("*", GrantSpec{Reveal: Count}), w.key("alice")
	parent := w.batch("alice", inSeries("monday", "daily"), "x", "y").Manifest
	data := w.child(parent.Chain(), []byte{2}, "z")
	b, wantMarks := must(w.params.ParseBatch(data)), append([]byte{2}, make([]byte, markRun-1)...)

	tokens, marks, _, err := g.Changes(b)
	if z := entriesOf(g, w.batch("bob", inSeries("friday", "daily"), "z"))[0]; err != nil || !bytes.Equal(tokens, z.Token()) || !bytes.Equal(marks, wantMarks) {
		t.Errorf("the grant gets %x and %x, %v", tokens, marks, err)
	}
	note, link, rank := must(w.params.NoteOf(data)), b.Manifest.Link(), key.SeriesOrder("daily").Rank([]byte("z"))
	ranks, marks, err := key.OpenNote(link, 0, note)
	if err != nil || !bytes.Equal(ranks, rank[:]) || !bytes.Equal(marks, wantMarks) || bytes.Contains(data, rank[:]) {
		t.Errorf("the client gets %x and %x, %v", ranks, marks, err)
	}
	_, _, err = w.key("bob").OpenNote(link, 0, note)
	wantError(t, err, "does not open")
	link.Digest = parent.Digest()
	_, _, err = key.OpenNote(link, 0, note)
	wantError(t, err, "does not open")
	wantError(t, errorOf(w.params.NoteOf(w.encrypt("alice", having(), "x")[0])), "no series")
	wantError(t, errorOf(g.Intersect(append(w.encrypt("bob", inSeries("tuesday", "daily"), "x"), data))), "rests on earlier sets")
}

func TestAnImpossibleChainIsRefused(t *testing.T) {
	w := newWorld("series", 8)
	parent := w.batch("alice", inSeries("monday", "daily"), "x", "y").Manifest
	genuine := signedBody(must(w.params.ParseBatch(w.child(parent.Chain(), nil, "z"))).Manifest.encoded)
	for name, change := range map[string]func(*manifestWire){
		"no room for marks":   func(m *manifestWire) { m.Layout.Items = 1 },
		"sealed items":        func(m *manifestWire) { m.Layout.Width = widthStep },
		"negative additions":  func(m *manifestWire) { m.Series.Earlier[0].Added = -1 },
		"more added than has": func(m *manifestWire) { m.Series.Items = 0 },
		"no batch size":       func(m *manifestWire) { m.Series.Earlier[0].Layout.BatchSize = 0 },
		"no tag":              func(m *manifestWire) { m.Series.Earlier[0].Tag = "" },
		"too many sets": func(m *manifestWire) {
			m.Series.Earlier = append(slices.Repeat([]Link{{Tag: "empty", Layout: Layout{BatchSize: 1}}}, maxLinks-1), m.Series.Earlier...)
		},
	} {
		m := must(manifestFormat.Decode(genuine))
		change(m)
		if errorOf(w.params.ParseManifest(w.params.sign(signManifest, w.key("alice").signer, manifestFormat.Encode(m)))) == nil {
			t.Errorf("a manifest with %s was accepted", name)
		}
	}
}

func TestAChainEndsWhileAManifestCanListIt(t *testing.T) {
	key := newWorld("series", 8).key("alice")
	var chain []Link
	for room := true; room; {
		d := must(key.NewDraft(inSeries(string(bytes.Repeat([]byte{'x'}, MaxTagBytes)), "daily")))
		d.Inherit(chain, nil, 0)
		m := must(d.Manifest())
		chain, room = m.Chain(), m.HasRoom()
	}
	if len(chain) != maxLinks {
		t.Errorf("the chain has %d sets", len(chain))
	}
}
