package crypto

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/vennstream/venn/crypto/internal/abe"
	"github.com/vennstream/venn/policy"
)

func TestApprovedGrantsGiveThePlainIntersection(t *testing.T) {
	t.Parallel()
	for _, members := range []int{2, 3, MaxMembers} {
		clients := numbered("client", members)
		w := newConsortium("approved", 4, clients...)
		var (
			sets    [][]string
			batches [][]byte
		)
		for k, client := range clients {
			ids := slices.DeleteFunc(numbered("id", 24), func(id string) bool { return id != "id0" && w.rand.Uint64()%uint64(2*members) == 0 })
			texts := slices.Clone(ids)
			for i := range texts {
				if k == 1 && members > 2 { // so that a second client's items are opened
					texts[i] += "=of " + texts[i]
				}
			}
			sets, batches = append(sets, ids), append(batches, w.encrypt(client, having("a"), texts...)...)
		}
		want := common(sets...)
		g := w.approved("a NOT b", GrantSpec{Clients: clients})
		wantIDs(t, g, batches, want...)
		for _, s := range must(g.Intersect(batches)) {
			if members > 2 && string(s.Payloads[1]) != "of "+string(s.ID) {
				t.Errorf("%s has the payload %q", s.ID, s.Payloads[1])
			}
		}
		for _, reveal := range []Reveal{Positions, Count} {
			if members == MaxMembers && reveal == Count {
				continue
			}
			var got []string
			order := w.key(clients[1]).Order(testTag).Sort(items(sets[1]...))
			for _, s := range must(w.approved("a", GrantSpec{Clients: clients, Reveal: reveal}).Intersect(batches)) {
				got = append(got, string(s.ID)+string(order[s.Positions[1]].ID))
			}
			if slices.Sort(got); !slices.Equal(got, want) {
				t.Errorf("%d members, %s: got %q, want %q", members, reveal, got, want)
			}
		}
	}
}

func TestApprovedPolicyBindsWithTheCheckBypassed(t *testing.T) {
	t.Parallel()
	w := newConsortium("policy", 40, pair...)
	g := w.approved("a AND date <= 2026-06-30 NOT b", GrantSpec{})
	early, late := policy.Date(day("2026-06-30")), policy.Date(day("2026-07-01"))
	accepted := policy.Set{"a"}.With(early)
	for _, attributes := range []policy.Set{accepted, policy.Set{"a"}.With(late), accepted.With("b"), accepted.With(policy.Exclude("study")), {early}} {
		b := w.batch("alice", SetSpec{Tag: testTag, Attributes: attributes}, "x")
		member, opened := g.member("alice", 1), false
		for _, claimed := range []policy.Set{attributes, accepted} {
			key, err := bodyKey(member.tree, member.Rows, claimed.Labels(), b)
			opened = opened || err == nil && opens(key, b.body)
		}
		if want := slices.Equal(attributes, accepted); opened != want || (g.Admit(b.Manifest) == nil) != want {
			t.Errorf("%q: opened %t, and Admit says %v", attributes, opened, g.Admit(b.Manifest))
		}
	}
}

func TestSharesThatDoNotFitAreRefusedByName(t *testing.T) {
	t.Parallel()
	w := newConsortium("misfits", 3, pair...)
	good, other := w.vote(w.propose("a", GrantSpec{})), w.vote(w.propose("a", GrantSpec{Name: "other"}))
	wider := w.vote(w.propose("*", GrantSpec{}))
	redealt := w.vote(w.convene(good.holder))
	bob := w.clients["bob"]
	w.join("bob", 1, nil) // the host uses the invitation again
	swapped := w.vote(w.convene(good.holder))
	w.clients["bob"] = bob
	stranger := abe.PowerOfG2(new(domainA.Scalar([]byte("stranger")))).Bytes()

	for want, b := range map[string]*ballot{
		"it belongs to grant other":                   good.with(1, other.approvals[1], other.shares[1]),
		"it is not the one that the client signed":    good.with(1, good.approvals[1], other.shares[1]),
		"it was made for other terms":                 good.with(1, wider.approvals[1], wider.shares[1]),
		"it was signed with another key than the one": good.with(1, swapped.approvals[1], swapped.shares[1]),
		"it was made from another group secret":       good.with(1, redealt.approvals[1], redealt.shares[1]),
		"it is a refusal":                             good.with(1, must(bob.Refuse("study", 2)), nil),
		"its match key is wrong":                      w.spoil(good, func(s *generationShare) { s.Member.Match = stranger }),
		"its reveal keys are wrong":                   w.spoil(good, func(s *generationShare) { s.Reveal[0] = stranger }),
		"it holds keys for another client":            w.spoil(good, func(s *generationShare) { s.Member.Client = "alice" }),
		"the policy rows do not fit":                  w.spoil(good, func(s *generationShare) { s.Member.Rows = nil }),
	} {
		wantKind(t, errorOf(b.assemble()), ErrShare, "bob's share of grant study: "+want)
	}
	wantKind(t, errorOf(wider.holder.Assemble(good.secret, good.approvals, good.shares)), ErrShare, "approved other terms")

	// What cannot be checked beforehand fails when it is used, and hides no match.
	batches := append(w.encrypt("alice", having("a"), "x", "y"), w.encrypt("bob", having("a"), "x=1")...)
	wantIDs(t, must(good.assemble()), batches, "x")
	wantError(t, errorOf(must(w.spoil(good, func(s *generationShare) { s.Reveal[1] = stranger }).assemble()).Intersect(batches)), "a shared item of bob")
	wantError(t, errorOf(must(swapped.assemble()).Intersect(batches)), "the set under the name bob was made with another key")
}

func TestClientSignsNoTermsButThoseThatHoldItsKey(t *testing.T) {
	t.Parallel()
	w := newConsortium("terms", 3, "alice", "bob", "carol")
	b, bob := w.propose("a", GrantSpec{}), w.clients["bob"]
	approve := func(k *ClientKey, terms *Terms, secret *GroupSecret) error {
		_, _, err := k.Approve(w.rand, terms, secret, 1)
		return err
	}
	w.join("bob", 1, nil)
	swapped := w.convene(b.holder)
	wantError(t, approve(bob, swapped.terms, swapped.secret), "hold another key for bob")
	wantError(t, errorOf(bob.NewGroupSecret(w.rand, swapped.terms)), "hold another key for bob")
	wantError(t, approve(w.clients["carol"], b.terms, b.secret), "does not name client carol")
	wantError(t, approve(must(w.Enroll("bob", 1)), b.terms, b.secret), "the authority made this key")
	wantKind(t, approve(bob, b.terms, swapped.secret), ErrShare, "not for these terms")

	certificate, alice := b.holder.grant.certificate, w.clients["alice"].Registration()
	wantError(t, errorOf(w.params.NewTerms(certificate, [][]byte{alice, w.clients["carol"].Registration()})), "carol in the place of bob")
	wantError(t, errorOf(w.params.NewTerms(certificate, [][]byte{alice, must(w.Enroll("bob", 1)).own().Certificate})), "the key of bob")
	wantError(t, errorOf(w.params.NewTerms(certificate, [][]byte{alice})), "hold 1 keys")
	wantError(t, errorOf(w.params.ParseTerms(bytes.Replace(b.terms.Bytes(), []byte("items"), []byte("count"), 1))), "altered or forged")

	seen := map[string]bool{}
	for _, terms := range []*Terms{b.terms, swapped.terms, w.propose("a", GrantSpec{}).terms} {
		if f := terms.Fingerprint(); seen[f] || !regexp.MustCompile(`^\d{5}(-\d{5}){11}$`).MatchString(f) {
			t.Errorf("fingerprint %s is misshapen, or that of other terms", f)
		}
		seen[terms.Fingerprint()] = true
	}
}

func TestForgedOrEquivocatedGroupSecretIsRefusedByName(t *testing.T) {
	t.Parallel()
	w := newConsortium("secrets", 3, pair...)
	b := w.propose("a", GrantSpec{})
	alice, bob := w.clients["alice"], w.clients["bob"]
	for name, signer := range map[string]identity{"the holder": b.holder.identity, "the authority": {signer: w.signer}, "another member": bob.identity} {
		if _, err := w.params.ParseGroupSecret(w.params.sign(signSecret, signer.signer, groupSecretFormat.Encode(b.secret.wire))); err == nil ||
			!strings.Contains(err.Error(), "group secret: its signature is wrong") {
			t.Errorf("signed by %s: %v", name, err)
		}
	}
	twoFaced := *b.secret.wire
	twoFaced.Sealed = [][]byte{twoFaced.Sealed[0], must(alice.NewGroupSecret(w.rand, b.terms)).wire.Sealed[1]}
	secret := must(w.params.ParseGroupSecret(w.params.sign(signSecret, alice.signer, groupSecretFormat.Encode(&twoFaced))))
	_, _, err := bob.Approve(w.rand, b.terms, secret, 1)
	wantKind(t, err, ErrShare, "alice gave bob another group secret for grant study")
}

func TestChangedKeyKeepsItsOwnEarlierRounds(t *testing.T) {
	t.Parallel()
	w := newWorld("generations", 3)
	w.join("bob", 1, nil)
	bobs := w.encrypt("bob", having(), "x", "y")
	enrolled := w.key("alice")
	sets := map[int][][]byte{1: w.encrypt("alice", having(), "x")}
	for _, generation := range []int{2, 4} { // the invitation for 3 went unused
		w.clients["alice"] = must(ParseClientKey(w.join("alice", generation, w.clients["alice"]).Bytes()))
		sets[generation] = w.encrypt("alice", having(), "x")
	}
	alice := w.clients["alice"]
	if !bytes.Equal(must(alice.AtGeneration(1)).Bytes(), enrolled.Bytes()) || must(alice.AtGeneration(2)).Generation() != 2 {
		t.Error("the key lost an earlier generation")
	}
	wantError(t, errorOf(alice.AtGeneration(3)), "which it does not hold")
	g := w.approved("*", GrantSpec{})
	wantIDs(t, g, append(sets[2], bobs...), "x")
	wantIDs(t, g, append(sets[4], bobs...), "x")
	wantError(t, errorOf(g.Intersect(append(sets[1], bobs...))), "generation 1 of its key, for which grant study has no approval")

	w.join("alice", 5, nil) // lost
	wantError(t, errorOf(w.approved("*", GrantSpec{}).Intersect(append(sets[4], bobs...))), "generation 4")
	wantKind(t, errorOf(must(w.Invite(w.rand, "alice", 4, expiry)).JoinClient(w.rand, alice)), ErrInput, "not before")
	wantKind(t, errorOf(must(w.Invite(w.rand, "bob", 9, expiry)).JoinClient(w.rand, alice)), ErrInput, "is for bob")
}

func TestHeldKeyAcceptsResultsOnlyFromTheKeyThatItApproved(t *testing.T) {
	t.Parallel()
	w := newConsortium("results", 3, pair...)
	b := w.vote(w.propose("*", GrantSpec{Share: true}))
	g, alice := must(b.assemble()), w.clients["alice"]
	for reader, open := range map[string]func(string, string, []byte) ([]byte, error){"alice": alice.OpenResult, "study": b.holder.OpenResult} {
		if part, err := open("study", "label", must(g.SealResult(reader, "label", []byte("part")))); string(part) != "part" {
			t.Errorf("%s read %q, %v", reader, part, err)
		}
	}
	wantKind(t, errorOf(b.holder.Reporting(b.approvals[:1]).SealResult("bob", "label", nil)), ErrIncomplete, "bob has not approved")

	// The host can certify any key as that of the grant, and any as alice's.
	issued := w.issue("*", GrantSpec{Share: true})
	w.join("alice", 1, nil)
	second := w.vote(w.propose("*", GrantSpec{Share: true}))
	forge := func(signer identity, certificate []byte, to publicIdentity) []byte {
		sealed := must(to.seal(resultInfo(w.params, "study", "label"), []byte("forged")))
		return w.params.sign(signResult, signer.signer, resultFormat.Encode(&resultWire{Certificate: certificate, Sealed: sealed}))
	}
	for _, certificate := range [][]byte{second.holder.grant.certificate, second.approvals[0].Bytes(), second.approvals[1].Bytes()} {
		wantError(t, errorOf(alice.OpenResult("study", "label", forge(second.holder.identity, certificate, alice.public()))), "alice has not approved")
	}
	wantError(t, errorOf(alice.OpenResult("study", "label", forge(issued.identity, issued.grant.certificate, alice.public()))), "alice has not approved")
	wantError(t, errorOf(alice.OpenResult("study", "label", forge(second.holder.identity, b.approvals[0].Bytes(), alice.public()))), "signature is wrong")
	wantError(t, errorOf(g.OpenResult("study", "label", forge(issued.identity, issued.grant.certificate, g.public()))), "another key of grant study")
}

func TestGrantsCarryARecipeAndResultsDoNot(t *testing.T) {
	t.Parallel()
	w := newConsortium("recipe", 3, "carol", "dave")
	spec := GrantSpec{Share: true, Recipe: Recipe{IDColumns: 1, Normalizers: []string{"lower"}}, IDColumns: []string{"email"}}
	issued := must(ParseGrantKey(w.issue("*", spec).Bytes()))
	spec.Clients = []string{"carol", "dave"}
	for _, key := range []*GrantKey{issued, must(ParseGrantKey(w.propose("*", spec).holder.Bytes()))} {
		if g := must(w.params.ParseGrant(key.Grant().Certificate())); fmt.Sprint(g.Recipe, g.IDColumns) != "1 ID column(s), normalisers lower [email]" {
			t.Errorf("got %s %s", g.Recipe, g.IDColumns)
		}
	}
	carried := must(resultFormat.Decode(signedBody(must(issued.SealResult("alice", "label", nil))))).Certificate
	if _, version := kindOf(carried); version != 1 {
		t.Errorf("a result carries a certificate of version %d, which a released client cannot read", version)
	}
	spec.Policy, spec.Name, spec.IDColumns = must(policy.Parse("*")), "study", nil
	wantKind(t, errorOf(w.Propose(w.rand, spec, 1, expiry)), ErrInput, "names each of its ID columns")
}

func BenchmarkApprove20Leaves(b *testing.B) {
	w := newConsortium("speed", DefaultDimension, pair...)
	ballot := w.propose(strings.Join(numbered("word", 20), " OR "), GrantSpec{})
	for b.Loop() {
		d, _, err := w.clients["bob"].Approve(w.rand, ballot.terms, ballot.secret, 1)
		must(d, err)
	}
}
