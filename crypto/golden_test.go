package crypto

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fr"

	"github.com/vennstream/venn/policy"
)

var update = flag.Bool("update", false, "write the golden files that testdata lacks")

func goldenPath(name string) string { return filepath.Join("testdata", name+".cbor") }

func golden(name string) []byte { return must(os.ReadFile(goldenPath(name))) }

const goldenPolicy = "year >= 2024 AND 2 of (site:a, audited, NOT trial)"

func goldenSpec() SetSpec {
	spec := having("year:2025", "site:a")
	spec.Stamp = policy.Set{policy.Round(testTag)}
	spec.Recipe, spec.Columns = Recipe{IDColumns: 1, Normalizers: []string{"lower"}}, Columns{ID: []string{"email"}, Payload: []string{"score"}}
	return spec
}

// addGolden never replaces a file: what a release stored must go on opening.
func addGolden(files map[string][]byte) {
	for name, data := range files {
		if _, err := os.Stat(goldenPath(name)); err != nil {
			must(name, os.WriteFile(goldenPath(name), data, 0o644))
		}
	}
}

// finishReleasedSet encrypts a set of one batch under a manifest of version 1.
func finishReleasedSet(w *world, k *ClientKey, set []Item) []byte {
	draft := must(k.NewDraft(goldenSpec()))
	set = k.Order(testTag).Sort(set)
	for _, item := range set {
		must(0, draft.Add(item))
	}
	d := must(draft.wire())
	m := must(w.params.ParseManifest(w.params.sign(signManifest, k.signer, manifestFormatV1.Encode(&manifestWireV1{
		Certificate: d.Certificate, Tag: d.Tag, Attributes: d.Attributes, Recipe: d.Recipe, Layout: d.Layout, SetID: d.SetID, IDDigest: d.IDDigest,
	}))))
	return must(must(draft.Encrypter(m)).Batch(w.rand, 0, set))
}

func TestGoldenFilesAreReproduced(t *testing.T) {
	w := newWorld("golden", 12)
	w.rand = stream("golden grant")
	g := w.issue(goldenPolicy, GrantSpec{Share: true, Lineups: [][]int{{1, 1}, {1, 2}}})
	bob := must(w.Enroll("bob", 2))
	alice := finishReleasedSet(w, w.key("alice"), items("ann=1", "ben=2", "cy=3"))
	padded := append(items("ben=20", "cy=30", "dee=40"), Item{ID: bob.Order(testTag).Dummy(0)})
	files := map[string][]byte{
		"parameters": w.params.Bytes(), "master-key": w.Bytes(), "client-key": bob.Bytes(), "grant-key": g.Bytes(),
		"manifest": must(w.params.ParseBatch(alice)).Manifest.Bytes(), "statement": w.Sign([]byte("statement")),
		"batch-alice": alice, "batch-bob": finishReleasedSet(w, bob, padded),
	}
	shaped := goldenSpec()
	shaped.Columns.Shapes = []string{"text"}
	files["batch-alice-v2"] = w.encrypt("alice", shaped, "ann=1", "ben=2", "cy=3")[0]
	if *update {
		// These two take their randomness from the system.
		files["result"], files["state"] = must(g.SealResult("bob", "label", []byte("result"))), g.SealState("label", []byte("state"))
		addGolden(files)
		delete(files, "result")
		delete(files, "state")
	}
	for name, data := range files {
		if !bytes.Equal(data, golden(name)) {
			t.Errorf("%s has changed; a new encoding needs a new version", goldenPath(name))
		}
	}
}

func TestGoldenFilesOpen(t *testing.T) {
	params, master := must(ParseParams(golden("parameters"))), must(ParseMasterKey(golden("master-key")))
	bob, g := must(ParseClientKey(golden("client-key"))), must(ParseGrantKey(golden("grant-key")))
	batches := [][]byte{golden("batch-alice"), golden("batch-bob")}
	var got []string
	for _, s := range must(g.Intersect(batches)) {
		got = append(got, fmt.Sprintf("%s %s", s.ID, s.Payloads))
	}
	slices.Sort(got)
	m, grant := must(params.ParseManifest(golden("manifest"))), g.Grant()
	got = append(got,
		fmt.Sprintln(m.Client, m.Generation, m.Tag, m.Attributes, m.Layout.Items, m.Recipe),
		fmt.Sprintln(grant.Name, grant.Clients, grant.Policy, grant.Reveal, grant.Share, grant.Issued),
		fmt.Sprintln(bob.Name(), bob.Generation()),
		string(must(params.Verify(golden("statement")))),
		string(must(bob.OpenResult("study", "label", golden("result")))),
		string(must(g.OpenState("label", golden("state")))),
	)
	want := []string{
		"ben [2 20]", "cy [3 30]", "alice 1 round-1 [round:round-1 site:a year:2025] 3 1 ID column(s), normalisers lower\n",
		"study [alice bob] " + goldenPolicy + " items true 2026-01-01 00:00:00 +0000 UTC\n", "bob 2\n", "statement", "result", "state",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}

	wantIDs(t, g, [][]byte{golden("batch-alice-v2"), golden("batch-bob")}, "ben", "cy")

	// Stored keys and batches also work with ones made today.
	today := &world{MasterKey: master, rand: stream("today")}
	wantIDs(t, today.issue("site:a", GrantSpec{Lineups: [][]int{{1, 2}}}), batches, "ben", "cy")
	wantIDs(t, g, append(must(bob.Encrypt(today.rand, goldenSpec(), items("ann"))), batches[0]), "ann")
}

// frame puts each part behind its length.
func frame(parts ...string) string {
	var b []byte
	for _, p := range parts {
		b = append(binary.BigEndian.AppendUint32(b, uint32(len(p))), p...)
	}
	return string(b)
}

// The values are worked out from docs/scheme.md with gnark-crypto and the
// standard library alone, and pinned, since a change to the pairing or the hash
// to the curve would move both sides together.
func TestKnownAnswersForTokensAndItemKeys(t *testing.T) {
	const (
		wantToken   = "60cd62615ef50af30c9324a5bd641d07"
		wantItemKey = "038a4bc75bc70e7e3c12025766c611203e5001d4af71f5beb1b2c311d7113914"
	)
	derive := func(secret []byte, n int, info ...string) []byte {
		return must(hkdf.Key(sha256.New, secret, nil, frame(info...), n))
	}
	masterSeed, grantStream := make([]byte, 32), make([]byte, 32+64)
	must(stream("golden").Read(masterSeed))
	must(stream("golden grant").Read(grantStream))
	var rho, b fr.Element
	rho.SetBytes(grantStream[32:])
	clientSeed := derive(masterSeed, 32, "venn/v1/setup/client-seed", "alice", "\x00\x00\x00\x00\x00\x00\x00\x01")
	b.SetBytes(derive(clientSeed, 64, "venn/v1/client/b"))

	deployment := sha256.Sum256([]byte(frame("venn/v1/deployment", string(golden("parameters")))))
	point := must(bls.HashToG1([]byte(frame(string(deployment[:]), testTag, "ben")), []byte("VENN-V01-CS01-with-BLS12381G1_XMD:SHA-256_SSWU_RO_")))
	matched, sealing := pairing(point, expG2(paperGHat, rho)), pairing(point, expG2(paperGHat, b))
	token := sha256.Sum256([]byte(frame("venn/v1/token", string(matched.Marshal()))))
	w := must(batchFormat.Decode(signedBody(golden("batch-alice"))))
	digest := sha256.Sum256([]byte(frame("venn/v1/batch/header", string(w.Manifest), string(make([]byte, 8)), string(w.Header[:]))))
	itemKey := derive(sealing.Marshal(), 32, "venn/v1/batch/item", string(digest[:]))
	if got := hex.EncodeToString(token[:16]); got != wantToken {
		t.Errorf("token = %s", got)
	}
	if got := hex.EncodeToString(itemKey); got != wantItemKey {
		t.Errorf("item key = %s", got)
	}

	g := must(ParseGrantKey(golden("grant-key")))
	entries := entriesOf(g, must(g.Params().ParseBatch(golden("batch-alice"))))
	i := slices.IndexFunc(entries, func(e Entry) bool { return bytes.Equal(e.Token(), token[:16]) })
	if i < 0 {
		t.Fatal("Index does not give the token")
	}
	plain, err := must(cipher.NewGCM(must(aes.NewCipher(itemKey)))).Open(nil, make([]byte, 12), entries[i][entrySealed:], nil)
	if want := "\x00\x03\x00\x01ben2" + string(make([]byte, 24)); string(plain) != want {
		t.Errorf("the item key opens %q, %v", plain, err)
	}
}
