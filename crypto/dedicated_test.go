package crypto

import (
	"bytes"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"math"
	"slices"
	"testing"

	"github.com/consensys/gnark-crypto/ecc/bls12-381/fr"

	"github.com/vennstream/venn/crypto/internal/abe"
	"github.com/vennstream/venn/internal/sibling"
	"github.com/vennstream/venn/policy"
)

// study is a consortium with an approved grant for dedicated sets.
type study struct {
	*world
	ballot *ballot
	grant  *GrantKey
}

func newStudy(name, policy string, clients ...string) *study {
	w := newConsortium(name, 4, clients...)
	b := w.vote(w.propose(policy, GrantSpec{Clients: clients, Reveal: Positions, Dedicated: true}))
	return &study{w, b, must(b.assemble())}
}

func (s *study) spec(client string, attributes ...string) SetSpec {
	spec := having(attributes...)
	spec.MatchOnly, spec.Dedicated = true, must(s.clients[client].Dedicate(s.ballot.secret))
	return spec
}

func TestDedicatedSetsGiveThePlainIntersection(t *testing.T) {
	t.Parallel()
	s := newStudy("dedicated", "*", "alice", "bob", "carol")
	for _, sizes := range [][3]int{{0, 0, 0}, {0, 5, 5}, {1, 1, 1}, {3, 200, 40}, {150, 150, 150}} {
		var (
			batches [][]byte
			sets    [][]string
		)
		for k, client := range s.grant.grant.Clients {
			spec := s.spec(client)
			spec.BatchSize = 40
			sets = append(sets, numbered("id", sizes[k]+k)[k:])
			batches = append(batches, s.encrypt(client, spec, sets[k]...)...)
		}
		if got, want := len(must(s.grant.Intersect(batches))), len(common(sets...)); got != want {
			t.Errorf("sets of %v share %d, not %d", sizes, want, got)
		}
	}
}

// opensBody reports whether some policy rows open a batch, under its own labels or under others.
func opensBody(m *member, b *Batch, pretended ...policy.Set) bool {
	for _, attributes := range append(pretended, b.Manifest.Attributes) {
		if key, err := bodyKey(m.tree, m.Rows, attributes.Labels(), b); err == nil && opens(key, b.body) {
			return true
		}
	}
	return false
}

// A token can be compared with a guess only inside a body, so who opens none tests none.
func TestOnlyItsOwnGrantOpensADedicatedBodyWithTheChecksBypassed(t *testing.T) {
	t.Parallel()
	s := newStudy("isolation", "research", "alice", "bob", "carol")
	accepted, rejected := s.batch("alice", s.spec("alice", "research"), "x"), s.batch("alice", s.spec("alice", "care"), "x")
	own, research := s.grant.member("alice", 1), accepted.Manifest.Attributes
	if !opensBody(own, accepted) {
		t.Fatal("the grant's own rows fail, so this test shows nothing")
	}
	if opensBody(own, rejected, research) {
		t.Error("a holder whose policy fails opened a body")
	}

	// Other grants over the same clients, which any member may hold.
	clients := s.grant.grant.Clients
	for _, spec := range []GrantSpec{{Name: "reusable"}, {Name: "dedicated", Reveal: Count, Dedicated: true}, {Reveal: Count, Dedicated: true}} {
		spec.Clients = clients
		other := s.approved("*", spec)
		if opensBody(other.member("alice", 1), accepted) {
			t.Errorf("grant %s opened a body", other.grant.Name)
		}
	}
	if reusable := s.batch("alice", having("research"), "x"); opensBody(own, reusable) {
		t.Error("the dedicated grant opened a reusable set")
	}

	// The host has the master key, and the other members their keys and the group secret.
	alphas := []fr.Element{s.client("alice", 1).alpha}
	trapdoors := []*abe.Trapdoor{s.trapdoor}
	for _, client := range clients[1:] {
		key := s.clients[client]
		secret := must(key.Dedicate(s.ballot.secret))
		alphas = append(alphas, key.dedicatedAlpha(secret.digest), domainOwnAlpha.Scalar(key.seed()),
			domainDedicatedAlpha.Scalar(secret.secret, secret.digest[:]))
		trapdoors = append(trapdoors, key.trapdoor())
	}
	for _, trapdoor := range trapdoors {
		for _, alpha := range alphas {
			forged := &member{memberWire: memberWire{Rows: must(trapdoor.Rows(s.rand, own.tree, alpha))}, tree: own.tree}
			if opensBody(forged, accepted) {
				t.Error("the host and the other members opened a body")
			}
		}
	}
	token := s.spec("bob").Order(s.clients["bob"]).Rank([]byte("x"))
	if tokens, _, _ := s.grant.Range(sibling.Token{}, accepted); !bytes.Equal(tokens, token[:]) {
		t.Fatal("a member cannot make the token, so this test shows nothing")
	}
	if bytes.Contains(s.encrypt("alice", s.spec("alice", "research"), "x")[0], token[:]) {
		t.Error("a token lies in the open")
	}
}

func TestASetOfTheWrongKindIsNamed(t *testing.T) {
	t.Parallel()
	s := newStudy("kinds", "*", pair...)
	dedicated, reusable := s.batch("alice", s.spec("alice"), "x").Manifest, s.batch("alice", having(), "x").Manifest
	wantError(t, s.grant.Admit(reusable), "alice's is reusable")
	wantKind(t, s.approved("*", GrantSpec{Name: "other", Reveal: Count}).Admit(dedicated), ErrDenied, "dedicated to grant study")
	again := must(s.vote(s.convene(s.ballot.holder)).assemble())
	wantError(t, again.Admit(dedicated), "alice's set was made for other terms")

	spec := GrantSpec{Name: "items", Clients: pair, Policy: must(policy.Parse("*")), Dedicated: true}
	wantKind(t, errorOf(s.Propose(s.rand, spec, 1, expiry)), ErrInput, "cannot reveal items")
	spec.Reveal = Count
	wantKind(t, errorOf(s.KeyGen(s.rand, spec)), ErrInput, "must be proposed")
	series := s.spec("alice")
	series.Series = "daily"
	wantKind(t, errorOf(s.clients["alice"].NewDraft(series)), ErrInput, "cannot be in a series")
	wantKind(t, errorOf(s.clients["bob"].NewDraft(s.spec("alice"))), ErrInput, "another key")
}

func TestARangeIsCheckedWhole(t *testing.T) {
	t.Parallel()
	s := newStudy("ranges", "*", pair...)
	spec, key := s.spec("alice"), s.clients["alice"]
	spec.BatchSize = 10
	draft := must(key.NewDraft(spec))
	for _, item := range spec.Order(key).Sort(items(numbered("id", 20)...)) {
		must(0, draft.Add(item))
	}
	e := must(draft.Encrypter(must(draft.Manifest())))
	token := func(first byte) []byte { return append([]byte{first}, make([]byte, TokenSize-1)...) }
	for want, c := range map[string]struct {
		tokens []byte
		count  uint32
	}{
		"another batch":            {slices.Concat(token(1), token(0x80)), 2},
		"repeated or out of order": {slices.Concat(token(1), token(1)), 2},
		"out of order":             {slices.Concat(token(2), token(1)), 2},
		"as many tokens":           {slices.Concat(token(1), token(2)), 1},
		"as it says":               {token(1), math.MaxUint32},
	} {
		body := e.rangeBody(c.tokens)
		binary.BigEndian.PutUint32(body.Items, c.count)
		b := must(s.params.ParseBatch(must(e.seal(s.rand, 0, func([32]byte) (bodyWire, []byte) { return body, nil }))))
		_, _, err := s.grant.Range(sibling.Token{}, b)
		wantError(t, err, want)
		wantKind(t, errorOf(e.Range(sibling.Token{}, s.rand, 0, c.tokens)), ErrInput, "not batch 0")
	}
}

func TestASetThatCrowdsARangeGetsNoManifest(t *testing.T) {
	t.Parallel()
	s := newStudy("crowd", "*", pair...)
	spec := s.spec("alice")
	spec.BatchSize = 100
	draft := must(s.clients["alice"].NewDraft(spec))
	for i := range 800 {
		must(0, draft.Keep([RankSize]byte{14: byte(i >> 8), 15: byte(i)}))
	}
	wantKind(t, errorOf(draft.Manifest()), ErrInput, "crowd one batch")
}

func TestDedicatedLayoutsFitAMessageAndSplitExactly(t *testing.T) {
	for _, n := range []int{0, 1, maxRangeItems, maxRangeItems + 1, 2 * maxRangeItems, 1e6, 1e8, maxSetItems} {
		d := &Draft{items: n}
		w := &manifestWire{Layout: rangeBody{}.layout(d, 0), Dedication: &Dedication{Grant: "g", Items: n}}
		slots, batches := w.Layout.BatchSize, w.Layout.Batches()
		if err := (rangeBody{}).checkLayout(w); err != nil || batches&(batches-1) != 0 || slots*TokenSize > maxBatchEntries {
			t.Errorf("%d items have %+v: %v", n, w.Layout, err)
		}
		if n > maxRangeItems && w.Layout.Items*TokenSize > n*35/2 {
			t.Errorf("%d items take %d slots", n, w.Layout.Items)
		}
		w.Layout.Items += 2 * slots
		wantError(t, rangeBody{}.checkLayout(w), "layout")
	}
}

// The token is worked out from docs/scheme.md with the standard library alone, and pinned.
func TestGoldenFilesOfDedicatedSetsPinTheTokens(t *testing.T) {
	const wantToken = "7b7f034ed12502c5a1872add55a7a658"
	s := newStudy("golden dedicated", "a", pair...)
	if *update { // these take randomness from the system
		addGolden(map[string][]byte{
			"dedicated-grant-key": s.ballot.holder.Bytes(), "dedicated-group-secret": s.ballot.secret.Bytes(),
			"dedicated-approval-alice": s.ballot.approvals[0].Bytes(), "dedicated-approval-bob": s.ballot.approvals[1].Bytes(),
			"dedicated-share-alice": s.ballot.shares[0], "dedicated-share-bob": s.ballot.shares[1],
		})
	}
	if !bytes.Equal(s.ballot.holder.Bytes(), golden("dedicated-grant-key")) {
		t.Errorf("%s has changed; a new encoding needs a new version", goldenPath("dedicated-grant-key"))
	}
	s.ballot = goldenBallot("dedicated-", "dedicated-grant-key")
	linked := s.spec("alice", "a")
	linked.Recipe = Recipe{IDColumns: 1, Normalizers: []string{"rule:1=id"}}
	draft := must(s.clients["alice"].NewDraft(linked))
	must(0, draft.AddRecord([]byte("record"), items("ben")))
	s.rand = stream("golden batches")
	files := map[string][]byte{
		"dedicated-batch-alice":  s.encrypt("alice", s.spec("alice", "a"), "ann", "ben")[0],
		"dedicated-batch-bob":    s.encrypt("bob", s.spec("bob", "a"), "ben", "cy", "dee")[0],
		"dedicated-batch-linked": must(must(draft.Encrypter(must(draft.Manifest()))).Batch(s.rand, 0, items("ben"))),
	}
	if *update {
		addGolden(files)
	}
	for name, data := range files {
		if !bytes.Equal(data, golden(name)) {
			t.Errorf("%s has changed; a new encoding needs a new version", goldenPath(name))
		}
	}

	secret, terms := s.spec("alice").Dedicated.secret, s.ballot.terms.Digest()
	mac := hmac.New(sha256.New, must(hkdf.Key(sha256.New, secret, nil, frame("venn/v1/dedicated/key", string(terms[:]), testTag), 32)))
	mac.Write([]byte("ben"))
	token := mac.Sum(nil)[:TokenSize]
	if got := hex.EncodeToString(token); got != wantToken {
		t.Errorf("token = %s", got)
	}
	g := must(s.ballot.assemble())
	for name := range files {
		if body := bodyOf(g, must(s.params.ParseBatch(golden(name)))); !bytes.Contains(body.Points, token) {
			t.Errorf("%s lacks the token", name)
		}
	}
	if entry := entriesOf(g, must(s.params.ParseBatch(golden("dedicated-batch-linked"))))[0]; bytes.Equal(entry.Token(), token) {
		t.Error("the index did not key a linked set's token again")
	}
	if shared := must(g.Intersect([][]byte{golden("dedicated-batch-alice"), golden("dedicated-batch-bob")})); len(shared) != 1 {
		t.Errorf("the stored sets share %d items", len(shared))
	}
}

func TestGoldenFileOfAKeyWithStolenGenerations(t *testing.T) {
	w := newConsortium("golden stolen", 3, "alice")
	key := w.join("alice", 2, w.clients["alice"])
	key.MarkStolen(sibling.Token{})
	if *update {
		addGolden(map[string][]byte{"marked-client-key": key.Bytes()})
	}
	if !bytes.Equal(key.Bytes(), golden("marked-client-key")) {
		t.Errorf("%s has changed; a new encoding needs a new version", goldenPath("marked-client-key"))
	}
	later := w.join("alice", 3, must(ParseClientKey(golden("marked-client-key"))))
	if covered := must(later.Covers(sibling.Token{}, &Grant{})); !slices.Equal(covered, []int{2, 3}) || errorOf(later.AtGeneration(1)) != nil {
		t.Errorf("a later key covers the generations %v", covered)
	}
}
