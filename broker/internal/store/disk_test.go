package store

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"testing"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/faulttest"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func storeOnDisk(t *testing.T) (*Store, *faulttest.Disk) {
	t.Parallel()
	disk := faulttest.NeedDisk(t, t.TempDir(), 128<<20)
	master, err := crypto.Setup(rand.Reader, 4)
	check(t, err)
	s, err := Open(disk.Dir, master.Params(), "a", slog.New(slog.DiscardHandler))
	check(t, err)
	check(t, s.Room().Full)
	return s, disk
}

func value(i int) []byte { return bytes.Repeat([]byte{byte(i)}, 300<<10) }

// fill stores batches until one is refused, and returns their keys.
func fill(t *testing.T, s *Store) (keys []string) {
	for i := 0; ; i++ {
		key := batchKey("r", "alice", i)
		if err := s.write(entry{key, value(i)}); errors.Is(err, bus.ErrFull) {
			return keys
		} else if err != nil {
			t.Fatal(err)
		}
		keys = append(keys, key)
	}
}

func TestAFullStoreRefusesBatchesAndFreesWhatIsRemoved(t *testing.T) {
	s, disk := storeOnDisk(t)
	keys := fill(t, s)
	if len(keys) < 200 || s.Room().Full == nil {
		t.Fatalf("it took %d batches, and its room is %+v", len(keys), s.Room())
	}
	disk.Fill(0)
	var removed []string
	for i, key := range keys {
		if i%4 != 0 { // every value file keeps some
			removed = append(removed, key)
		}
	}
	// A read that began before the removal holds the space, but only until the next try.
	read := s.db.NewTransaction(false)
	check(t, s.remove(removed...))
	check(t, s.Reclaim())
	read.Discard()
	check(t, s.Reclaim())
	// The reserve is 26 MiB of what is free.
	if free, want := disk.Free(), int64(len(removed)*len(value(0))+20<<20); free < want {
		t.Errorf("%d bytes are free, want %d", free, want)
	}
	for i := 0; i < len(keys); i += 4 {
		if got, err := s.get(keys[i]); err != nil || !bytes.Equal(got, value(i)) {
			t.Fatalf("batch %d is lost: %v", i, err)
		}
	}
	check(t, s.Close())
}

func TestSmallWritesGoOnUntilEvenTheReserveIsTaken(t *testing.T) {
	s, disk := storeOnDisk(t)
	var (
		written int
		err     error
	)
	for ; err == nil; written++ {
		disk.Fill(0) // whatever comes free is taken at once
		err = s.write(entry{fmt.Sprint("c/", written), make([]byte, 1000+written%50/49*8000)})
	}
	if !errors.Is(err, bus.ErrFull) || written < 3000 {
		t.Fatalf("after %d writes: %v", written, err)
	}
	disk.Release()
	check(t, s.write(entry{batchKey("r", "alice", 0), value(0)}))
	check(t, s.Close())
}

func TestAStoreClosesAndOpensOnAFullDisk(t *testing.T) {
	for _, when := range []string{"before closing", "after closing"} {
		t.Run(when, func(t *testing.T) {
			s, disk := storeOnDisk(t)
			keys := fill(t, s)
			if when == "before closing" {
				disk.Fill(0)
			}
			check(t, s.Close())
			if when == "after closing" {
				disk.Fill(0)
			}
			s, err := Open(disk.Dir, nil, "", slog.New(slog.DiscardHandler))
			check(t, err)
			check(t, s.remove(keys[1:]...))
			check(t, s.Reclaim())
			if got, err := s.get(keys[0]); err != nil || !bytes.Equal(got, value(0)) || disk.Free() < 60<<20 {
				t.Errorf("%d bytes are free, and the kept batch gives %v", disk.Free(), err)
			}
			check(t, s.Close())
		})
	}
}
