package store

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/dgraph-io/badger/v4"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/ledger"
	"github.com/vennstream/venn/internal/protocol"
)

// shelf is a store, and a client of its deployment.
type shelf struct {
	*Store
	t      *testing.T
	master *crypto.MasterKey
	alice  *crypto.ClientKey
}

func (s *shelf) ok(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func newShelf(t *testing.T, master *crypto.MasterKey) *shelf {
	s := &shelf{t: t, master: master}
	var err error
	if master == nil {
		s.master, err = crypto.Setup(rand.Reader, 2)
		s.ok(err)
	}
	s.alice, err = s.master.Enroll("alice", 1)
	s.ok(err)
	s.Store, err = Open(t.TempDir(), s.master.Params(), "test", slog.New(slog.DiscardHandler))
	s.ok(err)
	t.Cleanup(func() { s.ok(s.Close()) })
	return s
}

// encrypt returns a set with a batch for each ID.
func (s *shelf) encrypt(tag string, ids ...string) [][]byte {
	var items []crypto.Item
	for _, id := range ids {
		items = append(items, crypto.Item{ID: []byte(id)})
	}
	batches, err := s.alice.Encrypt(rand.Reader, crypto.SetSpec{Tag: tag, BatchSize: 1, MatchOnly: true}, items)
	s.ok(err)
	return batches
}

func (s *shelf) parse(data []byte) *crypto.Batch {
	b, err := s.Params.ParseBatch(data)
	s.ok(err)
	return b
}

func (s *shelf) stores(data []byte) bool {
	s.t.Helper()
	stored, err := s.PutBatch(s.parse(data), data, time.Now())
	s.ok(err)
	return stored
}

func (s *shelf) damage(key string) {
	s.ok(s.db.Update(func(txn *badger.Txn) error { return txn.Set([]byte(key), bytes.Repeat([]byte{1}, 99)) }))
}

func (s *shelf) copyTo(other *shelf) (problems []error) {
	for r := (&protocol.Record{}); ; {
		var err error
		r, err = s.Export(r.Key)
		if s.ok(err); r.Key == "" {
			return problems
		}
		if err := other.Import(r); err != nil {
			problems = append(problems, err)
		}
	}
}

func (s *shelf) register(i *crypto.Invitation) (*crypto.ClientKey, *crypto.Registration) {
	key, err := i.JoinClient(rand.Reader, nil)
	s.ok(err)
	r, err := s.Params.ParseRegistration(key.Registration())
	s.ok(err)
	return key, r
}

func TestTheFirstSetKeepsItsTagAlsoWhenPruned(t *testing.T) {
	t.Parallel()
	s := newShelf(t, nil)
	const tag = "a/b %2F"
	set, rival := s.encrypt(tag, "x", "y"), s.encrypt(tag, "z")
	if !s.stores(set[1]) || s.stores(set[1]) {
		t.Error("a batch was not stored once and only once")
	}
	if _, err := s.Batch(tag, "alice", 0); !errors.Is(err, crypto.ErrIncomplete) {
		t.Errorf("a batch that never came gives %v", err)
	}
	name := protocol.SetName{Tag: tag, Client: "alice"}
	for _, pruned := range []bool{false, true} {
		if _, err := s.PutBatch(s.parse(rival[0]), rival[0], time.Now()); !errors.Is(err, ErrConflict) {
			t.Errorf("pruned %t: a second set gives %v", pruned, err)
		}
		s.ok(s.Prune([]protocol.SetName{name}))
	}
	if _, err := s.Batch(tag, "alice", 1); s.stores(set[0]) || !errors.Is(err, crypto.ErrIncomplete) {
		t.Errorf("a pruned set took a batch, or gives %v", err)
	}
	due, err := s.Due()
	s.ok(errors.Join(err, s.Settle(name)))
	if after, _ := s.Due(); fmt.Sprint(due, after) != fmt.Sprint([]protocol.SetName{name}, []protocol.SetName{}) {
		t.Errorf("due before settling: %v; after: %v", due, after)
	}
}

func TestADamagedBatchIsNamedAndMended(t *testing.T) {
	t.Parallel()
	s := newShelf(t, nil)
	set := s.encrypt("r", "x", "y")
	s.stores(set[0])
	s.stores(set[1])
	s.damage(batchKey("r", "alice", 1))
	page, err := s.Verify("")
	if s.ok(err); page.Batches != 2 || fmt.Sprint(page.Problems) != `[batch 1 of alice in round "r" is corrupt in the archive]` {
		t.Fatalf("got %+v", page)
	}
	if !s.stores(set[1]) {
		t.Fatal("a sound copy was not taken")
	}
	if data, err := s.Batch("r", "alice", 1); !bytes.Equal(data, set[1]) {
		t.Fatalf("the mended batch gives %v", err)
	}
}

func TestImportAddsKeepsTheFirstAndHonoursRetractions(t *testing.T) {
	t.Parallel()
	from := newShelf(t, nil)
	to := newShelf(t, from.master)
	kept, gone := from.encrypt("kept", "x"), from.encrypt("gone", "x")
	from.stores(kept[0])
	to.stores(gone[0])
	m := from.parse(gone[0]).Manifest
	from.ok(from.Retract(m, from.alice.Retract(m), time.Now()))
	from.ok(from.PutFetch(&Fetch{Client: "alice", Grant: "study", Tag: "a/b"}))
	invitation, err := from.master.Invite(rand.Reader, "bob", 1, time.Now())
	from.ok(err)
	_, theirs := from.register(invitation)
	_, ours := to.register(invitation)
	from.ok(errors.Join(from.PutKey(theirs), to.PutKey(ours)))

	for range 2 {
		if problems := from.copyTo(to); len(problems) != 1 || !errors.Is(problems[0], ErrConflict) || !strings.Contains(problems[0].Error(), "k/bob") {
			t.Fatalf("got the problems %v", problems)
		}
	}
	var fetched []string
	to.ok(to.Fetches("alice", "", func(f Fetch) { fetched = append(fetched, f.Grant, f.Tag) }))
	data, _ := to.Batch("kept", "alice", 0)
	set, _ := to.Set("gone", "alice")
	stored, _ := to.HasKey(ours)
	if !bytes.Equal(data, kept[0]) || !set.Retracted || set.Bytes != 0 || !stored || fmt.Sprint(fetched) != "[study a/b]" {
		t.Errorf("after the import: the retracted set is %+v, our key is stored: %t, and the fetches are %v", set, stored, fetched)
	}
}

func TestADamagedRefusalIsNotPassedOver(t *testing.T) {
	t.Parallel()
	s := newShelf(t, nil)
	refusal, err := s.alice.Refuse("study", 1)
	s.ok(errors.Join(err, s.PutDecision(refusal)))
	l := ledger.New(s.Params)
	if s.ok(s.Load(l)); !errors.Is(l.MayFetch("study", "alice", false), crypto.ErrDenied) {
		t.Fatal("the stored refusal was not loaded")
	}
	s.damage("n/study/alice/1/1/true")
	if err := s.Load(ledger.New(s.Params)); !errors.Is(err, protocol.ErrCorrupt) {
		t.Fatalf("got %v", err)
	}
	s.ok(errors.Join(s.PutDecision(refusal), s.Load(ledger.New(s.Params))))
}

func TestDamageToATableIsFoundAndTheRestIsSaved(t *testing.T) {
	t.Parallel()
	s := newShelf(t, nil)
	const refusals = 40 // which fill several blocks
	var middle []byte
	for i := range refusals {
		refusal, err := s.alice.Refuse(fmt.Sprintf("study%02d", i), 1)
		s.ok(errors.Join(err, s.PutDecision(refusal)))
		if i == refusals/2 {
			middle = refusal.Bytes()
		}
	}
	dir := s.db.Opts().Dir
	s.ok(s.Close())
	tables, err := filepath.Glob(filepath.Join(dir, "*.sst"))
	s.ok(err)
	data, err := os.ReadFile(tables[0])
	s.ok(err)
	data[bytes.Index(data, middle)] ^= 1
	s.ok(os.WriteFile(tables[0], data, 0o600))
	s.Store, err = Open(filepath.Dir(dir), nil, "", slog.New(slog.DiscardHandler))
	s.ok(err)

	if err := s.Load(ledger.New(s.Params)); !errors.Is(err, protocol.ErrCorrupt) || !strings.Contains(err.Error(), filepath.Base(tables[0])) {
		t.Errorf("loading gives %v", err)
	}
	page, err := s.Verify("")
	if s.ok(err); len(page.Problems) != 2 || !strings.Contains(page.Problems[1], "n/study20/alice") {
		t.Errorf("want the table and the record, and verifying finds %q", page.Problems)
	}
	saved, l := newShelf(t, s.master), ledger.New(s.Params)
	s.copyTo(saved)
	if s.ok(saved.Load(l)); len(l.GrantInfos()) != refusals-1 {
		t.Errorf("%d of the %d sound refusals were saved", len(l.GrantInfos()), refusals-1)
	}
}
