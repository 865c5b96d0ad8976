package crypto

import (
	"bytes"
	"crypto/subtle"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"

	"github.com/vennstream/venn/crypto/internal/abe"
)

// A twin is one key for "need of (a, b, NOT c)" in the paper's scheme and in the
// product.
type twin struct {
	*world
	grant    *GrantKey
	paper    *paperScheme
	paperKey *paperKey
	names    map[bls.GT]string
}

func newTwin(need int) *twin {
	tw := &twin{world: newWorld("twin", 4), paper: paperSetup(stream("paper"), 4, 2), names: map[bls.GT]string{}}
	tw.grant = tw.issue(fmt.Sprintf("%d of (a, b, NOT c)", need), GrantSpec{})
	tw.paperKey = tw.paper.keyGen(0, 1, need, []paperLeaf{{"a", false}, {"b", false}, {"c", true}})
	return tw
}

func (tw *twin) enc(client int, attributes, ids []string) *paperCiphertext {
	var set []bls.GT
	for _, id := range common(ids) {
		m := inGT(id)
		tw.names[m], set = id, append(set, m)
	}
	return tw.paper.enc(client, attributes, inGT(testTag), set)
}

func (tw *twin) ids(set []bls.GT) (ids []string) {
	for _, m := range set {
		ids = append(ids, tw.names[m])
	}
	slices.Sort(ids)
	return ids
}

func TestPaperAndProductGiveTheSameIntersections(t *testing.T) {
	for need, cases := range map[int][][]string{2: {{"a"}, {"a", "b", "c"}, {"b", "c"}, {}}, 3: {{"a", "b"}, {"a", "b", "c"}}} {
		tw := newTwin(need)
		for i, attributes := range cases {
			r := rand.New(stream(fmt.Sprint(need, i)))
			a, b := append(randomSet(r, 4), "both"), append(randomSet(r, 4), "both")
			set, ok := tw.paper.dec(tw.paperKey, tw.enc(0, attributes, a), tw.enc(1, attributes, b))
			batches := slices.Concat(tw.encrypt("alice", having(attributes...), a...), tw.encrypt("bob", having(attributes...), b...))
			if !ok {
				wantKind(t, errorOf(tw.grant.Intersect(batches)), ErrDenied, "alice")
				continue
			}
			if wantIDs(t, tw.grant, batches, tw.ids(set)...); !slices.Equal(tw.ids(set), common(a, b)) {
				t.Errorf("the paper gives %q, want %q", tw.ids(set), common(a, b))
			}
		}
	}
}

var (
	deniedAttributes = []string{"a", "b", "c"}
	leakedA, leakedB = []string{"known", "secret", "hers"}, []string{"known", "secret", "his"}
)

// deniedView returns what the paper's key computes on a round that it may not open.
func (tw *twin) deniedView(t *testing.T) []bls.GT {
	t.Helper()
	w, v := tw.enc(0, deniedAttributes, leakedA), tw.enc(1, deniedAttributes, leakedB)
	if _, ok := tw.paper.dec(tw.paperKey, w, v); ok {
		t.Fatal("the policy holds")
	}
	return tw.paperKey.stillMasked(w, v)
}

func TestDeniedGrantCountsMatchesInThePaperButNotInTheProduct(t *testing.T) {
	tw := newTwin(3)
	if n := len(tw.deniedView(t)); n != 2 {
		t.Errorf("the paper leaks %d matches, want 2", n)
	}

	// The same attack pairs every point that it finds with the match keys.
	scan := func(member int, data []byte) (entries []Entry) {
		match := must(abe.DecodeG2(tw.grant.wire.Members[member].Match))
		for ; len(data) >= abe.G1Size; data = data[1:] {
			var p bls.G1Affine
			if _, err := p.SetBytes(data[:abe.G1Size]); err == nil && !p.IsInfinity() {
				gt := pairing(p, match)
				token := domainToken.Hash(gt.Marshal())
				entries = append(entries, token[:])
			}
		}
		return entries
	}
	spec, rightful := having(deniedAttributes...), tw.issue("*", GrantSpec{})
	var sent, opened [2][]Entry
	for k, ids := range [][]string{leakedA, leakedB} {
		data := tw.encrypt(pair[k], spec, ids...)[0]
		b := must(tw.params.ParseBatch(data))
		sent[k], opened[k] = scan(k, data), scan(k, bodyOf(rightful, b).Points)
		if forceOpen(t, tw.grant, k, b, having("a", "b").Attributes) {
			t.Errorf("%s's body opened", pair[k])
		}
	}
	if got, control := matching(sent[0], sent[1]), matching(opened[0], opened[1]); got != 0 || control != 2 {
		t.Errorf("%d matches in the batches and %d in their opened bodies, want 0 and 2", got, control)
	}
}

func TestOneKnownItemRevealsTheRestInThePaperButNotInTheProduct(t *testing.T) {
	tw := newTwin(3)
	view := tw.deniedView(t)
	if !slices.ContainsFunc(view, func(guess bls.GT) bool {
		mask := divGT(guess, inGT("known"))
		return slices.Equal(tw.ids([]bls.GT{divGT(view[0], mask), divGT(view[1], mask)}), []string{"known", "secret"})
	}) {
		t.Error("a known item does not unmask the paper's intersection")
	}

	// Give the attacker more: the opened body, and the known item's key and
	// key stream. Neither serves for any other item, nor for the body.
	b := tw.batch("alice", having(deniedAttributes...), leakedA...)
	secret := domainB.Scalar(tw.key("alice").seed())
	gt := pairing(hashItems(tw.params.deployment, testTag, items("known"))[0], *abe.PowerOfG2(&secret))
	key := domainItemKey.Key(gt.Marshal(), b.digest[:])
	order, masks := tw.key("alice").Order(testTag).Sort(items(leakedA...)), map[string]bool{}
	for i, sealed := range sealedItems(b, bodyOf(tw.issue("*", GrantSpec{}), b)) {
		if opens(key, sealed) != bytes.Equal(order[i].ID, []byte("known")) {
			t.Errorf("the known item's key is wrong about %q", order[i].ID)
		}
		mask := order[i].pad(widthStep)
		subtle.XORBytes(mask, mask, sealed)
		masks[string(mask)] = true
	}
	if opens(key, b.body) || len(masks) != len(leakedA) {
		t.Errorf("the key opens the body, or %d items share %d masks", len(leakedA), len(masks))
	}
}

func TestLabelsCollideInThePaperButNotInTheProduct(t *testing.T) {
	tw, attributes := newTwin(3), []string{"a", "b"}
	m, tag, otherTag := inGT("x"), inGT("round-1"), inGT("round-2")
	other := divGT(mulGT(m, tag), otherTag)
	set, _ := tw.paper.dec(tw.paperKey, tw.paper.enc(0, attributes, tag, []bls.GT{m}), tw.paper.enc(1, attributes, otherTag, []bls.GT{other}))
	if other == m || !slices.Equal(set, []bls.GT{m}) {
		t.Error("another item under another tag does not match in the paper")
	}

	entries := func(client, tag, id string) []Entry {
		return entriesOf(tw.grant, tw.batch(client, SetSpec{Tag: tag, Attributes: having(attributes...).Attributes}, id))
	}
	alice := entries("alice", "ab", "c")
	for _, c := range []struct {
		tag, id string
		want    int
	}{{"ab", "c", 1}, {"a", "bc", 0}, {"abc", "", 0}, {"c", "ab", 0}, {"ab\x00\x00\x00\x01c", "", 0}} {
		if got := matching(alice, entries("bob", c.tag, c.id)); got != c.want {
			t.Errorf("tag %q and ID %q: %d matches, want %d", c.tag, c.id, got, c.want)
		}
	}
}
