package crypto

import (
	"bytes"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"

	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"

	"github.com/vennstream/venn/crypto/internal/abe"
	"github.com/vennstream/venn/crypto/internal/curve"
	"github.com/vennstream/venn/crypto/internal/kdf"
)

func pairing(p bls.G1Affine, q bls.G2Affine) bls.GT {
	return must(bls.Pair([]bls.G1Affine{p}, []bls.G2Affine{q}))
}

func pointsOf(body *bodyWire) []bls.G1Affine { return must(curve.Decode(body.Points)) }

func sealedItems(b *Batch, body *bodyWire) [][]byte {
	return slices.Collect(slices.Chunk(body.Items, b.Manifest.Layout.sealedSize()))
}

// openedItems pairs each index point of the sets, and each product of one from
// either, with every key. It returns the IDs in the first set that this opens.
func openedItems(g *GrantKey, first, second *Batch, keys [][abe.G2Size]byte) []string {
	body := bodyOf(g, first)
	own, other := pointsOf(body), pointsOf(bodyOf(g, second))
	points := slices.Concat(own, other)
	for _, p := range own {
		for _, q := range other {
			points = append(points, *q.Add(&p, &q))
		}
	}
	var ids []string
	for _, key := range keys {
		q := must(abe.DecodeG2(key))
		for _, p := range points {
			gt := pairing(p, q)
			for _, sealed := range sealedItems(first, body) {
				if plain, err := kdf.OpenOnce(domainItemKey.Key(gt.Marshal(), first.digest[:]), sealed); err == nil {
					ids = append(ids, string(must(unpad(plain)).ID))
				}
			}
		}
	}
	return ids
}

// g2Keys finds every point of G2 in a grant's encoding, whatever field holds it.
func g2Keys(g *GrantKey) (keys [][abe.G2Size]byte) {
	data := g.Bytes()
	for {
		_, rest, found := bytes.Cut(data, []byte{0x58, abe.G2Size}) // CBOR: that many bytes follow
		if data = rest; !found || len(rest) < abe.G2Size {
			return keys
		}
		if key := [abe.G2Size]byte(rest); errorOf(abe.DecodeG2(key)) == nil {
			keys = append(keys, key)
		}
	}
}

func TestNoKeyInAPositionsOrCountGrantOpensAnItem(t *testing.T) {
	w := newWorld("positions", 2)
	alice, bob := w.batch("alice", having(), "x"), w.batch("bob", having(), "x")
	// Each client has a match key and a row, and under Items a reveal key.
	for reveal, want := range map[Reveal]struct{ keys, opened int }{Positions: {4, 0}, Count: {4, 0}, Items: {6, 2}} {
		g := w.issue("*", GrantSpec{Reveal: reveal})
		keys := g2Keys(g)
		opened := slices.Concat(openedItems(g, alice, bob, keys), openedItems(g, bob, alice, keys))
		if len(keys) != want.keys || len(opened) != want.opened {
			t.Errorf("%s: %d keys opened %q; want %+v", reveal, len(keys), opened, want)
		}
	}
}

func TestItemsGrantCannotOpenAnUnsharedItem(t *testing.T) {
	w := newWorld("unshared", 2)
	g := w.issue("*", GrantSpec{})
	alice, bob := w.batch("alice", having(), "shared", "hers"), w.batch("bob", having(), "shared", "his")
	if got := openedItems(g, alice, bob, g2Keys(g)); !slices.Equal(got, []string{"shared"}) {
		t.Errorf("opened %q", got)
	}
	var failed int
	for _, a := range entriesOf(g, alice) {
		for _, b := range entriesOf(g, bob) {
			if shared, err := g.Reveal([]Match{{a, b}}); err != nil && shared == nil {
				failed++
			}
		}
	}
	if failed != 3 {
		t.Errorf("%d of the 3 false matches failed", failed)
	}
}

func TestGroupGrantCannotOpenAnItemThatOnlySomeShare(t *testing.T) {
	w := newWorld("some", 2)
	g := w.issue("*", GrantSpec{Clients: []string{"alice", "bob", "carol"}})
	alice, bob := w.batch("alice", having(), "x"), w.batch("bob", having(), "x")
	if got := openedItems(g, alice, bob, g2Keys(g)); len(got) != 0 {
		t.Errorf("opened %q without carol", got)
	}
	match := func(id string) []Match {
		return []Match{slices.Concat(entriesOf(g, alice), entriesOf(g, bob), entriesOf(g, w.batch("carol", having(), id)))}
	}
	must(g.Reveal(match("x")))
	wantError(t, errorOf(g.Reveal(match("y"))), "does not open")
}

func TestOtherTagOrGrantMatchesNothing(t *testing.T) {
	w := newWorld("tags", 2)
	g, bob := w.issue("*", GrantSpec{}), w.batch("bob", having(), "x")
	alice := entriesOf(g, w.batch("alice", having(), "x"))
	later := entriesOf(g, w.batch("bob", SetSpec{Tag: "round-2"}, "x"))
	got := []int{matching(alice, entriesOf(g, bob)), matching(alice, later), matching(alice, entriesOf(w.issue("*", GrantSpec{}), bob))}
	if !slices.Equal(got, []int{1, 0, 0}) {
		t.Errorf("matches in the same round, another round and under another grant = %v", got)
	}
	wantError(t, errorOf(g.Reveal([]Match{{alice[0], later[0]}})), "does not open")
}

// Keys for bob are tried on another key's set: first his policy rows, then, with
// the body opened by a rightful grant, his match and reveal keys.
func TestOtherClientDeploymentOrGenerationNeitherOpensNorMatches(t *testing.T) {
	w, abroad := newWorld("home", 2), newWorld("abroad", 2)
	g := w.issue("*", GrantSpec{})
	alice, bob := w.batch("alice", having(), "x"), &g.wire.Members[1]
	token := entriesOf(g, alice)[0].Token()
	for name, c := range map[string]struct {
		key      *ClientKey
		rightful *GrantKey
		refusal  string
	}{
		"bob himself":      {w.key("bob"), g, ""},
		"other client":     {w.key("carol"), w.issue("*", GrantSpec{Clients: []string{"alice", "carol"}}), "does not name"},
		"other deployment": {abroad.key("bob"), abroad.issue("*", GrantSpec{}), "belongs to deployment"},
		"other generation": {must(w.Enroll("bob", 2)), w.issue("*", GrantSpec{Lineups: [][]int{{1, 2}}}), "generation 2"},
	} {
		b := must(c.key.params.ParseBatch(must(c.key.Encrypt(w.rand, having(), items("x")))[0]))
		want := c.refusal == ""
		if !want {
			wantError(t, indexError(g, b), c.refusal)
		}
		point := pointsOf(bodyOf(c.rightful, b))[0]
		gt := pairing(point, must(abe.DecodeG2(bob.Match)))
		digest := domainToken.Hash(gt.Marshal())
		body := bodyOf(g, alice)
		gt = pairing(*point.Add(&point, &pointsOf(body)[0]), must(abe.DecodeG2(g.wire.Lineups[0].Keys[0])))
		got := [...]bool{
			opens(must(bodyKey(g.wire.Tree, bob.Rows, nil, b)), b.body),
			bytes.HasPrefix(digest[:], token),
			opens(domainItemKey.Key(gt.Marshal(), alice.digest[:]), body.Items),
		}
		if got != [...]bool{want, want, want} {
			t.Errorf("%s: opens, matches, reveals = %v", name, got)
		}
	}
}

func TestOldGrantCannotOpenARotatedClientAndALaterOneOpensBoth(t *testing.T) {
	w := newWorld("rotation", 2)
	old, later := w.issue("*", GrantSpec{}), w.issue("*", GrantSpec{Lineups: [][]int{{1, 1}, {2, 1}}})
	rotated := must(ParseClientKey(must(w.Enroll("alice", 2)).Bytes()))
	bob := w.encrypt("bob", having(), "x", "y")
	before := slices.Concat(w.encrypt("alice", having(), "x"), bob)
	after := slices.Concat(must(rotated.Encrypt(w.rand, having(), items("y"))), bob)
	wantIDs(t, old, before, "x")
	wantIDs(t, later, before, "x")
	wantIDs(t, later, after, "y")
	wantError(t, errorOf(old.Intersect(after)), "issue a new grant")
	b := must(w.params.ParseBatch(after[0]))
	wantError(t, errorOf(old.open(&old.members[0], b)), "does not open")
	wantError(t, errorOf(w.issue("*", GrantSpec{Lineups: [][]int{{1, 1}, {2, 2}}}).Intersect(after)), "does not cover the key generations [2 1]")

	if !bytes.Equal(must(rotated.AtGeneration(1)).Bytes(), w.key("alice").Bytes()) {
		t.Error("the rotated key does not hold the first generation")
	}
	wantError(t, errorOf(w.key("alice").AtGeneration(2)), "generation 2 is needed")
}

func TestAllSealedItemsOfASetHaveOneLength(t *testing.T) {
	w := newWorld("length", 2)
	g, dummy := w.issue("*", GrantSpec{}), w.key("alice").Order(testTag).Dummy(0)
	set := append(items("", "x", strings.Repeat("y", 70), "z="+strings.Repeat("p", 90)), Item{ID: dummy})
	batches := must(w.key("alice").Encrypt(w.rand, SetSpec{Tag: testTag, BatchSize: 1}, set))
	for _, data := range batches {
		// 4 bytes of lengths and 91 of content round up to 96, and the tag is 16.
		if n := len(bodyOf(g, must(w.params.ParseBatch(data))).Items); n != 96+16 || len(data) != len(batches[0]) {
			t.Errorf("a sealed item has %d bytes, in a batch of %d against %d", n, len(data), len(batches[0]))
		}
	}
}

func TestDummiesNeverMatch(t *testing.T) {
	w := newWorld("dummies", 2)
	var batches [][]byte
	for _, client := range pair {
		set, order := items("x"), w.key(client).Order(testTag)
		for i := range 20 {
			set = append(set, Item{ID: order.Dummy(i)})
		}
		batch := must(w.key(client).Encrypt(w.rand, having(), set))[0]
		if l := must(w.params.ParseBatch(batch)).Manifest.Layout; l.Items != 21 || l.Width != widthStep {
			t.Errorf("layout = %+v", l)
		}
		batches = append(batches, batch)
	}
	wantIDs(t, w.issue("*", GrantSpec{}), batches, "x")
}

func TestOrderDependsOnClientAndTagButNotOnInput(t *testing.T) {
	w, ids := newWorld("order", 2), numbered("id", 20)
	order := func(client, tag string) string { return fmt.Sprint(w.key(client).Order(tag).Sort(items(ids...))) }
	base := order("alice", "1")
	if slices.Reverse(ids); order("alice", "1") != base || order("bob", "1") == base || order("alice", "2") == base {
		t.Error("the order follows the input, or is shared between clients or rounds")
	}
}

func TestBatchShowsNoIDPayloadOrColumnName(t *testing.T) {
	spec := SetSpec{Tag: "public-tag", Columns: Columns{ID: []string{"hidden-column"}, Shapes: []string{"hidden-shape"}}}
	batch := newWorld("clear", 2).encrypt("alice", spec, "hidden-id=hidden-payload")[0]
	if bytes.Contains(batch, []byte("hidden")) || !bytes.Contains(batch, []byte(spec.Tag)) {
		t.Errorf("batch = %q", batch)
	}
}

func TestKeysDoNotPrintTheirSecrets(t *testing.T) {
	w := newWorld("print", 2)
	alice := w.key("alice")
	draft := draftOf(alice, having(), "x")
	for _, key := range []fmt.Formatter{
		w.MasterKey, *w.MasterKey, alice, *alice, w.issue("*", GrantSpec{}),
		alice.Order(testTag), draft, must(draft.Encrypter(must(draft.Manifest()))),
	} {
		var out bytes.Buffer
		for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%d", "%x"} {
			fmt.Fprintf(&out, verb, key)
		}
		slog.New(slog.NewTextHandler(&out, nil)).Info("", "key", key)
		slog.New(slog.NewJSONHandler(&out, nil)).Info("", "key", key)
		if text := out.String(); !strings.HasPrefix(text, strings.Repeat("[secret]", 6)) ||
			!strings.Contains(text, "key=[secret]\n") || !strings.HasSuffix(text, `"key":{}}`+"\n") {
			t.Errorf("%T prints %.300s", key, text)
		}
	}
}
