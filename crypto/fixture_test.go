package crypto

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vennstream/venn/crypto/internal/abe"
	"github.com/vennstream/venn/crypto/internal/kdf"
	"github.com/vennstream/venn/policy"
)

// must is for steps that are not under test.
func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// stream returns the fixed random stream of that name.
func stream(name string) *rand.ChaCha8 {
	var seed [32]byte
	copy(seed[:], name)
	return rand.NewChaCha8(seed)
}

// A world is a deployment whose randomness all comes from one fixed stream.
type world struct {
	*MasterKey
	rand    *rand.ChaCha8
	clients map[string]*ClientKey
}

const testTag = "round-1"

var pair = []string{"alice", "bob"}

func newWorld(name string, dimension int) *world {
	r := stream(name)
	return &world{MasterKey: must(Setup(r, dimension)), rand: r, clients: map[string]*ClientKey{}}
}

// key returns the first generation of a client's key.
func (w *world) key(client string) *ClientKey {
	if w.clients[client] == nil {
		w.clients[client] = must(w.Enroll(client, 1))
	}
	return w.clients[client]
}

// issue fills in what spec leaves out: the grant is study, for alice and bob.
func (w *world) issue(text string, spec GrantSpec) *GrantKey {
	if spec.Name == "" {
		spec.Name = "study"
	}
	if spec.Clients == nil {
		spec.Clients = pair
	}
	spec.Policy, spec.Issued = must(policy.Parse(text)), day("2026-01-01")
	return must(w.KeyGen(w.rand, spec))
}

func (w *world) encrypt(client string, spec SetSpec, ids ...string) [][]byte {
	return must(w.key(client).Encrypt(w.rand, spec, items(ids...)))
}

// batch returns a set that fits one batch, verified.
func (w *world) batch(client string, spec SetSpec, ids ...string) *Batch {
	return must(w.params.ParseBatch(w.encrypt(client, spec, ids...)[0]))
}

// having returns the spec of a set of testTag with these attributes.
func having(attributes ...string) SetSpec {
	return SetSpec{Tag: testTag, Attributes: must(policy.ParseSet(attributes...))}
}

func day(date string) time.Time { return must(time.Parse(time.DateOnly, date)) }

// items makes an item of each "ID" or "ID=payload".
func items(texts ...string) []Item {
	all := make([]Item, len(texts))
	for i, text := range texts {
		id, payload, _ := strings.Cut(text, "=")
		all[i] = Item{ID: []byte(id), Payload: []byte(payload)}
	}
	return all
}

func numbered(prefix string, n int) []string {
	names := make([]string, n)
	for i := range names {
		names[i] = fmt.Sprint(prefix, i)
	}
	return names
}

// common is plain set intersection, sorted.
func common(sets ...[]string) []string {
	all := slices.Compact(slices.Sorted(slices.Values(sets[0])))
	for _, set := range sets[1:] {
		all = slices.DeleteFunc(all, func(id string) bool { return !slices.Contains(set, id) })
	}
	return all
}

func wantIDs(t *testing.T, g *GrantKey, batches [][]byte, want ...string) {
	t.Helper()
	shared, err := g.Intersect(batches)
	var got []string
	for _, s := range shared {
		got = append(got, string(s.ID))
	}
	if slices.Sort(got); err != nil || !slices.Equal(got, want) {
		t.Fatalf("intersection = %q, %v; want %q", got, err, want)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("error = %v; want one with %q", err, text)
	}
}

func wantKind(t *testing.T, err, kind error, text string) {
	t.Helper()
	if wantError(t, err, text); !errors.Is(err, kind) {
		t.Errorf("error = %v; want one that matches %q", err, kind)
	}
}

// errorOf drops the value of a call.
func errorOf[T any](_ T, err error) error { return err }

func entriesOf(g *GrantKey, b *Batch) []Entry {
	entries, _, err := g.Index(b)
	return must(entries, err)
}

func indexError(g *GrantKey, b *Batch) error {
	_, _, err := g.Index(b)
	return err
}

// matching counts the tokens that two lists of entries share.
func matching(a, b []Entry) int { return len(must(Join([][]Entry{a, b}))) }

// bodyKey derives a batch's body key from any rows, with no check by Admit.
func bodyKey(tree abe.Tree, rows []abe.Row, labels []string, b *Batch) ([]byte, error) {
	opener, err := abe.NewOpener(tree, rows, labels)
	if err != nil {
		return nil, err
	}
	return domainBodyKey.Key(opener.Open(b.header), b.digest[:]), nil
}

func opens(key, sealed []byte) bool { return errorOf(kdf.OpenOnce(key, sealed)) == nil }

// bodyOf opens a batch as an authorised grant does.
func bodyOf(g *GrantKey, b *Batch) *bodyWire { return must(g.open(must(g.admit(b.Manifest)), b)) }

// signedBody returns what a signed record wraps.
func signedBody(data []byte) []byte { return must(signedFormat.Decode(data)).Body }

// sealBatch is a client that follows no rule but the signature's: it seals any
// body under any labels, beside any manifest.
func sealBatch(k *ClientKey, manifest []byte, labels []string, body []byte) []byte {
	header, secret, err := must(abe.NewSealer(k.params.wire.Bases, k.target, labels)).Seal(stream("sealBatch"))
	w := batchWire{Manifest: manifest, Header: must(header, err).Bytes()}
	digest := w.digest()
	w.Body = kdf.SealOnce(nil, domainBodyKey.Key(secret, digest[:]), body)
	return k.params.sign(signBatch, k.signer, batchFormat.Encode(&w))
}
