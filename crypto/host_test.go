package crypto

import (
	"bytes"
	"crypto/ed25519"
	"slices"
	"testing"

	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fr"

	"github.com/vennstream/venn/crypto/internal/abe"
	"github.com/vennstream/venn/crypto/internal/curve"
	"github.com/vennstream/venn/crypto/internal/kdf"
	"github.com/vennstream/venn/policy"
)

// withTrapdoor is the attack of whoever knows the logarithms of the deployment's
// bases. c2 then gives g^s, and a row gives e(g,ĝ)^(λs) = e(A,c1) / e(g^(u_0·s),B)
// whether its leaf holds or not. The row must be that of a tree of one leaf.
func withTrapdoor(m *MasterKey, row abe.Row, labels []string, b *Batch) []byte {
	y := []fr.Element{fr.One()}
	for _, label := range labels {
		x := must(fr.Hash([]byte(label), []byte("venn/v1/attribute"), 1))[0]
		y = append([]fr.Element{{}}, y...)
		for j := range len(y) - 1 {
			y[j].Sub(&y[j], new(fr.Element).Mul(&x, &y[j+1]))
		}
	}
	u := func(j int) fr.Element { return kdf.Domain("venn/v1/setup/u").Scalar(m.wire.Seed[:], kdf.Number(j)) }
	base := u(0)
	for j := range y {
		base.Add(&base, new(fr.Element).Mul(&y[j], new(u(j+1))))
	}
	header := b.header.Bytes()
	c1, c2 := must(abe.DecodeG2([abe.G2Size]byte(header[:]))), must(curve.Decode(header[abe.G2Size:]))[0]
	mask := curve.Mul([]bls.G1Affine{c2}, base.Neg(base.Div(new(u(0)), &base)))[0] // g^(-u_0·s)
	secret := must(bls.Pair([]bls.G1Affine{must(curve.Decode(row.AK[:abe.G1Size]))[0], mask}, []bls.G2Affine{c1, must(abe.DecodeG2(row.B))}))
	return domainBodyKey.Key(secret.Marshal(), b.digest[:])
}

func TestDeploymentsTrapdoorOpensNoBodyOfAHeldKey(t *testing.T) {
	t.Parallel()
	w := newConsortium("trapdoor", 4, "alice")
	alice, tree, spec := w.clients["alice"], abe.Tree{{Label: policy.Set{"wanted"}.Labels()[0]}}, having("other")
	row := must(alice.trapdoor().Rows(w.rand, tree, domainOwnAlpha.Scalar(alice.seed())))[0]
	if b := w.batch("alice", spec, "x"); opens(withTrapdoor(w.MasterKey, row, spec.Attributes.Labels(), b), b.body) {
		t.Error("the trapdoor and a row that does not hold opened the body")
	}

	// The control: the same key under the deployment's bases.
	row = must(w.trapdoor.Rows(w.rand, tree, domainOwnAlpha.Scalar(alice.seed())))[0]
	b := must(w.params.ParseBatch(sealBatch(alice, w.batch("alice", spec, "x").Manifest.Bytes(), spec.Attributes.Labels(), []byte("body"))))
	if !opens(withTrapdoor(w.MasterKey, row, spec.Attributes.Labels(), b), b.body) {
		t.Error("the attack fails even under the deployment's bases, so it shows nothing")
	}
}

// host is authority, broker and holder of an approved grant for positions.
type host struct {
	*world
	invitations []*Invitation
	ballot      *ballot
	grant       *GrantKey
}

// scalars returns every a, b and α that follows from a seed in the host's hands.
func (h *host) scalars() (all []fr.Element) {
	seeds := [][32]byte{h.wire.Seed, h.grant.wire.Seed}
	for _, i := range h.invitations {
		made := h.client(i.Name, i.Generation)
		seeds, all = append(seeds, i.wire.Seed, made.seed), append(all, made.alpha)
	}
	for _, seed := range seeds {
		all = append(all, domainA.Scalar(seed[:]), domainB.Scalar(seed[:]), domainOwnAlpha.Scalar(seed[:]))
	}
	return all
}

// g2 returns every point of G2 that the host has or can make from its scalars.
func (h *host) g2(batches ...*Batch) []bls.G2Affine {
	points := []bls.G2Affine{*abe.PowerOfG2(new(fr.One()))}
	for _, x := range h.scalars() {
		points = append(points, *abe.PowerOfG2(&x))
	}
	for _, m := range h.grant.members {
		encoded := append([][abe.G2Size]byte{m.Match}, m.reveal...)
		for _, row := range m.Rows {
			encoded = append(encoded, row.B)
		}
		for _, e := range encoded {
			points = append(points, must(abe.DecodeG2(e)))
		}
	}
	for _, b := range batches {
		header := b.header.Bytes()
		points = append(points, must(abe.DecodeG2([abe.G2Size]byte(header[:]))))
	}
	return points
}

func newHost(reveal Reveal, held bool) *host {
	h := &host{world: newWorld("host", 4)}
	for _, client := range pair {
		h.invitations = append(h.invitations, must(h.Invite(h.rand, client, 1, expiry)))
		if held {
			h.clients[client] = must(h.invitations[len(h.invitations)-1].JoinClient(h.rand, nil))
		}
	}
	if !held {
		h.grant = h.issue("a", GrantSpec{Reveal: reveal})
		return h
	}
	h.ballot = h.vote(h.propose("a", GrantSpec{Reveal: reveal}))
	h.grant = must(h.ballot.assemble())
	return h
}

// attack reports whether any pairing in the host's reach opens alice's item, or
// tells a right guess from a wrong one. The ID is shared, and the host guesses it.
func (h *host) attack() (opened, confirmed bool) {
	alice, bob := h.batch("alice", having("a"), "x"), h.batch("bob", having("a"), "x")
	body := bodyOf(h.grant, alice)
	guess := hashItems(h.params.deployment, testTag, items("x"))
	index := append(must(curve.Decode(body.Points)), must(curve.Decode(bodyOf(h.grant, bob).Points))...)
	index = append(index, *new(bls.G1Affine).Add(&index[0], &index[1]))
	var ofIndex, ofGuess [][]byte
	for _, q := range h.g2(alice, bob) {
		for _, p := range index {
			ofIndex = append(ofIndex, new(pairing(p, q)).Marshal())
		}
		ofGuess = append(ofGuess, new(pairing(guess[0], q)).Marshal())
	}
	opened = slices.ContainsFunc(slices.Concat(ofIndex, ofGuess), func(gt []byte) bool { return opens(domainItemKey.Key(gt, alice.digest[:]), body.Items) })
	confirmed = slices.ContainsFunc(ofGuess, func(gt []byte) bool {
		return slices.ContainsFunc(ofIndex, func(other []byte) bool { return bytes.Equal(gt, other) })
	})
	return opened, confirmed
}

func TestHostOpensNoItemAndTestsNoGuess(t *testing.T) {
	t.Parallel()
	if opened, confirmed := newHost(Positions, false).attack(); !opened || !confirmed {
		t.Fatalf("against keys that it made, the host opened an item: %t, and confirmed a guess: %t; the attack shows nothing", opened, confirmed)
	}
	h := newHost(Positions, true)
	if opened, confirmed := h.attack(); opened || confirmed {
		t.Errorf("the host opened an item: %t, and confirmed a guess: %t", opened, confirmed)
	}

	// No key of the host's receives the group secret.
	keys := []identity{h.grant.identity, newIdentity(h.wire.Seed)}
	for _, i := range h.invitations {
		keys = append(keys, newIdentity(i.wire.Seed), newIdentity(h.client(i.Name, 1).seed), newIdentity([32]byte(ed25519.NewKeyFromSeed(i.wire.Seed[:]))))
	}
	for k, sealed := range h.ballot.secret.wire.Sealed {
		unseals := func(key identity) bool {
			return errorOf(key.unseal(h.ballot.terms.secretInfo(0, pair[k]), sealed)) == nil
		}
		if slices.ContainsFunc(keys, unseals) || !unseals(h.clients[pair[k]].identity) {
			t.Errorf("the group secret of %s opens for the host, or not for the client", pair[k])
		}
	}

	// A grant that it issues to itself opens no body, whatever Admit says.
	snoop, b := h.issue("*", GrantSpec{Name: "snoop"}), h.batch("alice", having("a"), "x")
	wantError(t, snoop.Admit(b.Manifest), "alice holds its own key")
	wantError(t, errorOf(snoop.open(snoop.member("alice", 1), b)), "its body does not open")

	// Nor does a set under alice's name, from her invitation, match bob's.
	h.clients["alice"] = must(h.invitations[0].JoinClient(h.rand, nil))
	a := domainA.Scalar(h.clients["alice"].seed())
	probe := curve.Mul(hashItems(h.params.deployment, testTag, items("x")), &a)[0]
	token := h.grant.token(new(pairing(probe, must(abe.DecodeG2(h.grant.member("alice", 1).Match)))).Marshal())
	if bytes.Equal(entriesOf(h.grant, h.batch("bob", having("a"), "x"))[0].Token(), token[:TokenSize]) {
		t.Error("an impostor's guess has bob's token")
	}
}

func TestMembersCannotComputeTokens(t *testing.T) {
	t.Parallel()
	h := newHost(Positions, true)
	_, points, err := h.ballot.secret.open(h.clients["alice"], 0)
	r := must(points, err)[0]
	gt := new(pairing(hashItems(h.params.deployment, testTag, items("x"))[0], r)).Bytes()
	token := entriesOf(h.grant, h.batch("bob", having("a"), "x"))[0].Token()
	if keyed, plain := h.grant.token(gt[:]), domainToken.Hash(gt[:]); !bytes.HasPrefix(keyed[:], token) || bytes.HasPrefix(plain[:], token) {
		t.Error("the token is not the holder's keyed hash of e(P,R)")
	}
}
