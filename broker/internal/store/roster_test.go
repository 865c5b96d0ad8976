package store

import (
	"errors"
	"testing"
	"time"

	"github.com/vennstream/venn/internal/protocol"
)

func TestASetIsWholeSinceItsLastNewBatchAlsoInACopy(t *testing.T) {
	t.Parallel()
	s := newShelf(t, nil)
	other, batches, start := newShelf(t, s.master), s.encrypt("r", "x", "y"), time.Unix(1800000000, 0)
	put := func(batch int, after time.Duration) {
		_, err := s.PutBatch(s.parse(batches[batch]), batches[batch], start.Add(after))
		s.ok(err)
	}
	put(0, 0)
	s.ok(errors.Join(s.copyTo(other)...))
	put(1, time.Minute)
	s.damage(batchKey("r", "alice", 0))
	put(0, time.Hour)
	s.ok(errors.Join(s.copyTo(other)...))
	for _, shelf := range []*shelf{s, other} {
		set, err := shelf.Set("r", "alice")
		if s.ok(err); !set.Whole() || set.Updated.Sub(start) != time.Minute {
			t.Errorf("whole: %t, after %s", set.Whole(), set.Updated.Sub(start))
		}
	}
}

func TestABackupMendsADamagedRosterAndReplacesNoOther(t *testing.T) {
	t.Parallel()
	s := newShelf(t, nil)
	other := newShelf(t, s.master)
	s.ok(s.PutRoster(&Roster{Grant: "g", Tag: "a/b", Clients: []string{"alice", "bob"}}))
	s.ok(other.PutRoster(&Roster{Grant: "g", Tag: "a/b", Clients: []string{"alice", "carol"}}))
	if err := errors.Join(s.copyTo(other)...); !errors.Is(err, ErrConflict) {
		t.Errorf("a second roster gives %v", err)
	}
	other.damage(rosterKey("g", "a/b"))
	if _, err := other.Roster("g", "a/b"); !errors.Is(err, protocol.ErrCorrupt) {
		t.Errorf("a damaged roster gives %v", err)
	}
	s.ok(errors.Join(s.copyTo(other)...))
	if r, err := other.Roster("g", "a/b"); err != nil || !r.Has("bob") {
		t.Errorf("the mended roster is %v, %v", r, err)
	}
}
