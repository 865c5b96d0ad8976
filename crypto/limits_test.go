package crypto

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/vennstream/venn/crypto/internal/abe"
	"github.com/vennstream/venn/crypto/internal/kdf"
	"github.com/vennstream/venn/policy"
)

func TestDefaultDimensionFitsTheStatedAttributesAndPolicy(t *testing.T) {
	w := newWorld("default", DefaultDimension)
	words, numbers := numbered("w", 16), numbered("n", 4)
	spec := SetSpec{Tag: "4294967295", Attributes: having(words...).Attributes}
	spec.Stamp = policy.Set{policy.Round(spec.Tag), policy.Date(day("5000-01-01"))}
	for _, name := range numbers {
		spec.Attributes = spec.Attributes.With(policy.Attribute(name + ":4294967295"))
	}
	for _, grant := range numbered("grant", 78) {
		spec.Stamp = spec.Stamp.With(policy.Exclude(grant))
	}
	// 100 leaves: 16 words, 80 negations and 4 comparisons.
	text := fmt.Sprintf("2 of (%s) AND 2 of (NOT %s) AND %s = 4294967295",
		strings.Join(words, ", "), strings.Join(numbered("x", 80), ", NOT "), strings.Join(numbers, " > 4294967293 AND "))
	wantIDs(t, w.issue(text, GrantSpec{}), slices.Concat(w.encrypt("alice", spec, "x", "y"), w.encrypt("bob", spec, "x")), "x")

	spec.Stamp = spec.Stamp.With(policy.Exclude("one-more"))
	wantKind(t, errorOf(w.key("alice").NewDraft(spec)), ErrInput, "need 192 slots and this deployment has 191")
}

// long returns a distinct text of that many bytes.
func long(i, size int) string { return fmt.Sprintf("k%0*d", size-1, i) }

func TestLargestBatchFitsAMessage(t *testing.T) {
	w := newWorld("largest", maxDimension)
	k := must(w.Enroll(long(0, 63), 1))
	spec := SetSpec{
		Tag: long(0, MaxTagBytes), Columns: Columns{ID: []string{long(0, maxColumnsBytes-21)}},
		Recipe: Recipe{IDColumns: maxIDColumns, Normalizers: []string{long(0, maxRecipeBytes-29)}},
	}
	for i := range maxDimension - 1 {
		spec.Attributes = append(spec.Attributes, policy.Attribute(long(i, maxAttributesBytes/(maxDimension-1))))
	}
	layout := Layout{Width: paddedWidth(MaxIDBytes + MaxPayloadBytes)}
	set := make([]Item, layout.maxBatchSize())
	for i := range set {
		set[i] = Item{ID: []byte(long(i, MaxIDBytes)), Payload: make([]byte, MaxPayloadBytes)}
	}
	batches := must(k.Encrypt(w.rand, spec, set))
	if b := must(w.params.ParseBatch(batches[0])); len(batches) != 1 || b.Manifest.Layout.BatchSize != len(set) {
		t.Fatalf("%d batches of %+v", len(batches), b.Manifest.Layout)
	}

	// Every other width, with the largest manifest that the format allows.
	content := func(l Layout) int { return l.maxBatchSize() * (abe.G1Size + l.sealedSize()) }
	fullest := layout
	for l := (Layout{}); l.Width < layout.Width; l.Width += widthStep {
		if content(l) > content(fullest) {
			fullest = l
		}
	}
	n := fullest.maxBatchSize()
	body := bodyWire{Columns: make([]byte, maxColumnsBytes), Points: make([]byte, n*abe.G1Size), Items: make([]byte, n*fullest.sealedSize())}
	worst := batchWire{Manifest: make([]byte, maxManifestBytes+128), Index: maxBatches - 1, Body: append(bodyFormat.Encode(&body), make([]byte, kdf.Overhead)...)}
	if size := len(w.params.sign(signBatch, k.signer, batchFormat.Encode(&worst))); size > MaxMessageBytes || size < len(batches[0]) {
		t.Errorf("the bound is %d bytes, for a real batch of %d and a limit of %d", size, len(batches[0]), MaxMessageBytes)
	}

	spec.Attributes[0] += policy.Attribute(long(0, 100))
	wantKind(t, errorOf(k.NewDraft(spec)), ErrInput, "bytes together")
}

func TestLargestResultFitsAMessage(t *testing.T) {
	w := newWorld("largest result", 2)
	g := w.issue("*", GrantSpec{})
	largest := grantCertificate{Name: long(0, 63), Policy: long(0, maxPolicyBytes), Reveal: Positions, Issued: 1 << 62, Keys: g.public()}
	for i := range MaxMembers {
		largest.Clients = append(largest.Clients, long(i+1, 63))
	}
	g.wire.Certificate = w.params.sign(signGrant, w.signer, grantCertificateFormat.Encode(&largest))
	g = &GrantKey{params: g.params, grant: must(w.params.ParseGrant(g.wire.Certificate)), wire: g.wire, identity: g.identity}
	const size = 944 << 10
	if part := must(g.OpenResult(largest.Name, "", must(g.SealResult(largest.Name, "", make([]byte, size))))); len(part) != size {
		t.Errorf("read %d bytes", len(part))
	}
	wantKind(t, errorOf(g.SealResult(largest.Name, "", make([]byte, MaxMessageBytes))), ErrInput, "split it")

	rules := grantRecipe{Recipe: Recipe{IDColumns: 1, Normalizers: []string{"rule:" + long(0, maxRulesBytes-33)}}, Columns: []string{long(0, 1<<10)}}
	invitation := must(w.invite(w.rand, &invitationCertificate{Name: largest.Name, Generation: 1, Proposal: &largest, Recipe: rules}))
	_, registration, err := invitation.register(w.rand)
	g.grant = must(w.params.ParseGrant(must(registration, err)))
	must(g.SealResult(largest.Name, "", make([]byte, 928<<10)))
	wantKind(t, errorOf(g.SealResult(largest.Name, "", make([]byte, size))), ErrInput, "split it")
}

func TestABillionShortItemsFitASet(t *testing.T) {
	for _, width := range []int{0, paddedWidth(200)} {
		l := Layout{Items: maxSetItems, Width: width}
		l.BatchSize = l.maxBatchSize()
		if err := l.check(l.maxBatchSize()); err != nil || l.Items < 1e9 {
			t.Errorf("%+v: %v", l, err)
		}
		l.Items++
		wantKind(t, l.check(l.maxBatchSize()), ErrInput, "the limit is 1073741824")
	}
	wantKind(t, Layout{Items: maxBatches + 1, BatchSize: 1}.check(1), ErrInput, "batches")
}

func TestBadSetsAreRefusedWithoutQuotingItems(t *testing.T) {
	w := newWorld("bad sets", 3)
	for want, c := range map[string]struct {
		change func(*SetSpec)
		item   string
	}{
		"an ID has 1025 bytes":      {item: "hidden" + long(0, MaxIDBytes-5)},
		"a payload has 16385 bytes": {item: "hidden=hidden" + long(0, MaxPayloadBytes-5)},
		"cannot carry a payload":    {func(s *SetSpec) { s.MatchOnly = true }, "hidden=hidden"},
		"tag is empty":              {change: func(s *SetSpec) { s.Tag = "" }},
		"tag has 257 bytes":         {change: func(s *SetSpec) { s.Tag = long(0, MaxTagBytes+1) }},
		"not valid UTF-8":           {change: func(s *SetSpec) { s.Tag = "\xff" }},
		"batch size is -1":          {change: func(s *SetSpec) { s.BatchSize = -1 }},
		"not canonical":             {change: func(s *SetSpec) { s.Attributes = policy.Set{"Exclude:Study"} }},
		"1 to 64 columns":           {change: func(s *SetSpec) { s.Recipe.IDColumns = 65 }},
		"ASCII names":               {change: func(s *SetSpec) { s.Recipe.Normalizers = []string{"\x1b"} }},
		"column names":              {change: func(s *SetSpec) { s.Columns.ID = []string{long(0, maxColumnsBytes)} }},
	} {
		spec := having()
		if c.change != nil {
			c.change(&spec)
		}
		_, err := w.key("alice").Encrypt(w.rand, spec, items(c.item))
		if wantKind(t, err, ErrInput, want); strings.Contains(fmt.Sprint(err), "hidden") {
			t.Errorf("%s: the error quotes the item", want)
		}
	}
	wantKind(t, draftOf(w.key("alice"), having(), "x").Add(items("x")[0]), ErrInput, "repeated or out of order")
}

func TestBadSetupsClientsAndGrantsAreRefused(t *testing.T) {
	w := newWorld("bad grants", 32)
	wantKind(t, errorOf(Setup(w.rand, 1)), ErrInput, "dimension")
	wantKind(t, errorOf(Setup(w.rand, maxDimension+1)), ErrInput, "dimension")
	wantKind(t, errorOf(w.Enroll("a.b", 1)), ErrInput, "not a valid name")
	wantKind(t, errorOf(w.Enroll("alice", 0)), ErrInput, "generation 0")
	huge := must(policy.Parse(strings.Join(numbered("n", 100), " < 4294967295 OR ")))
	for want, change := range map[string]func(*GrantSpec){
		"not 1":                  func(s *GrantSpec) { s.Clients = pair[:1] },
		"not 17":                 func(s *GrantSpec) { s.Clients = numbered("c", MaxMembers+1) },
		`names "bob" twice`:      func(s *GrantSpec) { s.Clients = []string{"bob", "bob"} },
		`names "alice" twice`:    func(s *GrantSpec) { s.Name = "alice" },
		"not a valid name":       func(s *GrantSpec) { s.Name = "" },
		"needs a policy":         func(s *GrantSpec) { s.Policy = nil },
		"overlaps or pseudonyms": func(s *GrantSpec) { s.Reveal = "all" },
		"lineups, not 0":         func(s *GrantSpec) { s.Lineups = [][]int{} },
		"lineups, not 4097":      func(s *GrantSpec) { s.Lineups = slices.Repeat([][]int{{1, 1}}, maxLineups+1) },
		"1 generations for 2":    func(s *GrantSpec) { s.Lineups = [][]int{{1}} },
		"generation 257":         func(s *GrantSpec) { s.Lineups = [][]int{{1, maxGenerations + 1}} },
		"MiB": func(s *GrantSpec) {
			s.Policy = huge
			for i := range 64 {
				s.Lineups = append(s.Lineups, []int{i + 1, i + 1})
			}
		},
	} {
		spec := GrantSpec{Name: "study", Clients: pair, Policy: must(policy.Parse("*"))}
		change(&spec)
		wantKind(t, errorOf(w.KeyGen(w.rand, spec)), ErrInput, want)
	}
}

func TestFailingRandomnessIsAnError(t *testing.T) {
	w := newWorld("dry", 2)
	dry := iotest.ErrReader(io.ErrClosedPipe)
	wantKind(t, errorOf(Setup(dry, 2)), io.ErrClosedPipe, "randomness")
	wantKind(t, errorOf(w.key("alice").Encrypt(dry, having(), nil)), io.ErrClosedPipe, "randomness")
	spec := GrantSpec{Name: "study", Clients: pair, Policy: must(policy.Parse("a"))}
	for _, n := range []int64{0, 32, 96, 160} { // before the seed, ρ, a share and a row
		wantKind(t, errorOf(w.KeyGen(io.MultiReader(io.LimitReader(w.rand, n), dry), spec)), io.ErrClosedPipe, "randomness")
	}
}
