package crypto

import (
	"bytes"
	"slices"
	"testing"

	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"

	"github.com/vennstream/venn/crypto/internal/abe"
	"github.com/vennstream/venn/crypto/internal/kdf"
	"github.com/vennstream/venn/policy"
)

// wantTamperEvident checks that data parses, and does not with any byte
// altered, cut short anywhere, or extended.
func wantTamperEvident[T any](t *testing.T, data []byte, parse func([]byte) (T, error)) {
	t.Helper()
	must(parse(data))
	for i := range data {
		altered := slices.Clone(data)
		altered[i] ^= 1 << (i % 8)
		if errorOf(parse(altered)) == nil || errorOf(parse(data[:i])) == nil {
			t.Errorf("accepted when altered or cut at byte %d", i)
		}
	}
	if errorOf(parse(append(slices.Clip(data), 0))) == nil {
		t.Error("accepted with a trailing byte")
	}
}

func TestAlteredTruncatedOrExtendedBatchIsRefused(t *testing.T) {
	w := newWorld("altered", 2)
	wantTamperEvident(t, w.encrypt("alice", having("a"), "x")[0], w.params.ParseBatch)
}

// edited returns alice's batch with a change, signed by a key of choice.
func (s *sample) edited(signer *ClientKey, change func(*batchWire)) []byte {
	w := must(batchFormat.Decode(signedBody(s.alice)))
	change(w)
	return s.params.sign(signBatch, signer.signer, batchFormat.Encode(w))
}

// manifest does the same for her manifest.
func (s *sample) manifest(signer *ClientKey, change func(*manifestWire)) []byte {
	w := must(manifestFormat.Decode(signedBody(s.batch.Manifest.encoded)))
	change(w)
	return s.params.sign(signManifest, signer.signer, w.encode())
}

// index takes an encoded batch as far as a worker does.
func (s *sample) index(data []byte) error {
	b, err := s.params.ParseBatch(data)
	if err != nil {
		return err
	}
	return indexError(s.grant, b)
}

func TestRelabelledBatchIsRefused(t *testing.T) {
	s := newSample()
	alice, bob := s.key("alice"), s.key("bob")
	relabel := func(signer *ClientKey, change func(*manifestWire)) error {
		return s.index(s.edited(signer, func(w *batchWire) { w.Manifest = s.manifest(signer, change) }))
	}
	if err := relabel(alice, func(*manifestWire) {}); err != nil {
		t.Fatal(err)
	}
	for _, change := range []func(*manifestWire){
		func(m *manifestWire) { m.Tag = "round-2" },
		func(m *manifestWire) { m.Attributes = policy.Set{"b"} },
		func(m *manifestWire) { m.Recipe.IDColumns++ },
		func(m *manifestWire) { m.SetID[0]++ },
	} {
		wantError(t, relabel(bob, change), "signature is wrong")
		// Even its own client's signature does not move a body to another label.
		wantError(t, relabel(alice, change), "does not open")
	}
	wantError(t, relabel(bob, func(m *manifestWire) { m.Certificate = bob.own().Certificate }), "does not open")

	second := must(batchFormat.Decode(signedBody(s.encrypt("alice", SetSpec{Tag: testTag, Attributes: policy.Set{"a"}, BatchSize: 1}, "x", "y")[1])))
	for index, want := range map[int]string{0: "does not open", -1: "number -1", 2: "number 2"} {
		wantError(t, s.index(s.edited(alice, func(w *batchWire) { *w = *second; w.Index = index })), want)
	}
}

func TestForgedBatchIsRefused(t *testing.T) {
	s, abroad := newSample(), newWorld("abroad", 3)
	wantError(t, s.index(s.edited(s.key("bob"), func(*batchWire) {})), "batch: its signature is wrong")
	wantError(t, s.index(abroad.encrypt("alice", having("a"), "x")[0]), "belongs to deployment")
	wantError(t, s.index(s.params.sign(signManifest, s.key("alice").signer, signedBody(s.alice))), "signature is wrong")

	// Neither a stranger's signature nor the authority's on a mere statement
	// makes a certificate.
	forger := abroad.key("alice")
	claim := signedBody(forger.own().Certificate)
	for _, certificate := range [][]byte{s.params.sign(signClient, abroad.signer, claim), s.Sign(claim)} {
		manifest := s.manifest(forger, func(m *manifestWire) { m.Certificate = certificate })
		wantError(t, s.index(s.edited(forger, func(w *batchWire) { w.Manifest = manifest })), "client certificate: its signature is wrong")
	}
}

func TestSignedBatchWithIdentityOrOutOfSubgroupPointIsRefused(t *testing.T) {
	s := newSample()
	alice, m := s.key("alice"), s.batch.Manifest
	var notCleared bls.E2
	notCleared.SetOne()
	jacobian := bls.GeneratePointNotInG2(notCleared)
	outsideG2 := new(bls.G2Affine).FromJacobian(&jacobian)
	outsideG1 := [abe.G1Size]byte{0: 0x80, abe.G1Size - 1: 4} // x = 4
	if !outsideG2.IsOnCurve() || outsideG2.IsInSubGroup() {
		t.Fatal("the test's point is not on the twist and outside G2")
	}
	identityG1, identityG2, encodedG2 := new(bls.G1Affine).Bytes(), new(bls.G2Affine).Bytes(), outsideG2.Bytes()

	inHeader := func(offset int, point []byte) []byte {
		return s.edited(alice, func(w *batchWire) { copy(w.Header[offset:], point) })
	}
	wantError(t, s.index(inHeader(0, identityG2[:])), "invalid G2 point")
	wantError(t, s.index(inHeader(0, encodedG2[:])), "invalid G2 point")
	for reason, point := range map[string][]byte{"identity": identityG1[:], "subgroup": outsideG1[:]} {
		wantError(t, s.index(inHeader(abe.G2Size, point)), reason)
		wantError(t, s.index(inHeader(abe.G2Size+abe.G1Size, point)), reason)
		body := bodyOf(s.grant, s.batch)
		copy(body.Points[abe.G1Size:], point)
		wantError(t, s.index(sealBatch(alice, m.Bytes(), m.Attributes.Labels(), bodyFormat.Encode(body))), reason)
	}
}

func TestSignedBatchThatContradictsItsManifestIsRefused(t *testing.T) {
	s := newSample()
	alice, m := s.key("alice"), s.batch.Manifest
	seal := func(attributes policy.Set, change func(*bodyWire)) error {
		body := bodyOf(s.grant, s.batch)
		change(body)
		return s.index(sealBatch(alice, m.Bytes(), attributes.Labels(), bodyFormat.Encode(body)))
	}
	if err := seal(m.Attributes, func(*bodyWire) {}); err != nil {
		t.Fatal(err)
	}
	wantError(t, seal(policy.Set{"b"}, func(*bodyWire) {}), "not encrypted under the attributes it shows")
	wantError(t, seal(m.Attributes, func(b *bodyWire) { b.Points = b.Points[abe.G1Size:] }), "does not hold the 2 items")
	wantError(t, seal(m.Attributes, func(b *bodyWire) { b.Items = b.Items[1:] }), "does not hold the 2 items")
	wantError(t, seal(m.Attributes, func(b *bodyWire) { b.Columns = nil }), "column names")

	for want, change := range map[string]func(*manifestWire){
		"batch size is 0": func(m *manifestWire) { m.Layout.BatchSize = 0 },
		"has -1 items":    func(m *manifestWire) { m.Layout.Items = -1 },
		"item width":      func(m *manifestWire) { m.Layout.Width = 1 << 30 },
		"batches":         func(m *manifestWire) { m.Layout.Items, m.Layout.BatchSize = MaxItems, 1 },
		"need 3 slots":    func(m *manifestWire) { m.Attributes = policy.Set{"a", "b", "c"} },
		"canonical":       func(m *manifestWire) { m.Attributes = policy.Set{"\x1b[2J"} },
		"tag is empty":    func(m *manifestWire) { m.Tag = "" },
	} {
		wantError(t, errorOf(s.params.ParseManifest(s.manifest(alice, change))), want)
	}
}

func TestClientsThatSealDifferentIDsUnderOneTokenAreCaught(t *testing.T) {
	s := newSample()
	a, b := entriesOf(s.grant, s.batch), entriesOf(s.grant, must(s.params.ParseBatch(s.bob)))
	matches := must(Join([][]Entry{a, b}))
	must(s.grant.Reveal(matches))
	secret := domainB.Scalar(s.key("bob").seed())
	gt := pairing(hashItems(s.params.deployment, testTag, items("x"))[0], *abe.PowerOfG2(&secret))
	e := matches[0][1]
	kdf.SealOnce(e[:entrySealed], domainItemKey.Key(gt.Marshal(), e[entryDigest:entrySealed]), items("z")[0].pad(widthStep))
	wantError(t, errorOf(s.grant.Reveal(matches)), "another ID")
}

// A set ID is public. Were it enough, a broker and another client could make a
// client that resumes a set encrypt it under attributes of their choice.
func TestClientCannotBeMadeToEncryptUnderAnothersManifest(t *testing.T) {
	w := newWorld("swap", 3)
	draft, bob := draftOf(w.key("alice"), having("secret"), "x"), w.key("bob")
	own := must(draft.Manifest())
	copied := must(manifestFormat.Decode(signedBody(own.encoded)))
	copied.Certificate, copied.Attributes = bob.own().Certificate, policy.Set{"public"}
	must(draft.Encrypter(own))
	for _, m := range []*Manifest{
		must(w.params.ParseManifest(w.params.sign(signManifest, bob.signer, copied.encode()))),
		must(draftOf(w.key("alice"), having("secret"), "y").Manifest()),
	} {
		wantKind(t, errorOf(draft.Encrypter(m)), ErrInput, "another set")
	}
}

func TestStatementsAndGrantCertificatesCannotBeForged(t *testing.T) {
	s := newSample()
	signed := s.Sign([]byte("statement"))
	wantTamperEvident(t, signed, s.params.Verify)
	wantTamperEvident(t, s.grant.Grant().Certificate(), s.params.ParseGrant)
	if body, err := s.params.Verify(bytes.Replace(signed, []byte("statement"), []byte("Statement"), 1)); body != nil {
		t.Errorf("an unverified statement was returned beside %v", err)
	}
	wantError(t, errorOf(s.params.ParseGrant(s.Sign(signedBody(s.grant.wire.Certificate)))), "signature is wrong")
	empty := grantCertificateFormat.Encode(&grantCertificate{Name: "study", Policy: "*", Reveal: Items})
	wantError(t, errorOf(s.params.ParseGrant(s.params.sign(signGrant, s.signer, empty))), "2 to 16 clients")
}

func TestKeysThatDoNotFitTheirCertificatesAreRefused(t *testing.T) {
	s := newSample()
	var one bls.GT
	for want, change := range map[string]func(*generationWire){
		"does not fit":  func(g *generationWire) { g.Seed[0]++ },
		"invalid group": func(g *generationWire) { g.Target[9]++ },
		"group element": func(g *generationWire) { g.Target = one.SetOne().Bytes() },
	} {
		w := must(clientKeyFormat.Decode(s.key("alice").Bytes()))
		change(&w.Generations[0])
		wantError(t, errorOf(ParseClientKey(clientKeyFormat.Encode(w))), want)
	}
	for want, change := range map[string]func(*grantKeyWire){
		"does not fit":            func(g *grantKeyWire) { g.Seed[0]++ },
		"outside its certificate": func(g *grantKeyWire) { g.Members[0].Client = "carol" },
		"their tree":              func(g *grantKeyWire) { g.Members[0].Rows = nil },
		"reveal keys":             func(g *grantKeyWire) { g.Lineups[0].Keys = nil },
	} {
		w := must(grantKeyFormat.Decode(s.grant.Bytes()))
		change(w)
		wantError(t, errorOf(ParseGrantKey(grantKeyFormat.Encode(w))), want)
	}
}

func TestAKeyHasOnlyItsOwnVersion(t *testing.T) {
	w := newConsortium("versions", 2, pair...)
	for version, k := range map[uint]*ClientKey{2: w.key("carol"), 1: w.key("alice")} {
		other := clientKeyFormat.At(version).Encode(must(clientKeyFormat.Decode(k.Bytes())))
		wantError(t, errorOf(ParseClientKey(other)), "version")
	}
	for version, g := range map[uint]*GrantKey{2: w.issue("*", GrantSpec{}), 1: w.propose("*", GrantSpec{}).holder} {
		wantError(t, errorOf(ParseGrantKey(grantKeyFormat.At(version).Encode(g.wire))), "version")
	}
}
