package spill

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"runtime"
	"slices"
	"sync"
	"testing"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantEmpty(t *testing.T, dir string) {
	t.Helper()
	if entries, err := os.ReadDir(dir); err != nil || len(entries) > 0 {
		t.Errorf("the folder holds %v, %v", entries, err)
	}
}

func TestSorterSorts(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, limit := range []int{1, 500, 3 * blockSize, 1 << 30} {
		s := NewSorter(t.TempDir(), limit)
		var want [][]byte
		for range 3 { // it can be read between additions
			for i := range 300 {
				record := make([]byte, random.IntN(4))
				if i%100 == 50 {
					record = make([]byte, blockSize+random.IntN(blockSize))
				}
				for j := range min(len(record), 8) {
					record[j] = byte(random.IntN(4))
				}
				want = append(want, record)
				check(t, s.Add(slices.Clone(record)))
			}
			var got [][]byte
			for record, err := range s.All() {
				check(t, err)
				got = append(got, record)
			}
			if slices.SortFunc(want, bytes.Compare); !slices.EqualFunc(got, want, bytes.Equal) {
				t.Fatalf("with a limit of %d, %d records came back wrong", limit, len(want))
			}
		}
		if spilled := s.file != nil; s.held >= limit || spilled != (limit < 1<<30) {
			t.Errorf("with a limit of %d, it holds %d bytes and spilled: %t", limit, s.held, spilled)
		}
		check(t, s.Close())
	}
}

func TestHeadsOfAnySpread(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for name, head := range map[string]func(i int) uint64{
		"hashes":              func(int) uint64 { return random.Uint64() },
		"a counter":           func(i int) uint64 { return uint64(i) },
		"one head":            func(int) uint64 { return 7 },
		"a counter and a top": func(i int) uint64 { return uint64(i) | -uint64(i%2) },
		"every magnitude":     func(int) uint64 { return random.Uint64() >> random.IntN(64) },
	} {
		s := NewSorter(t.TempDir(), 4*blockSize)
		var want, got [][]byte
		order := random.Perm(30_000)
		slices.Sort(order[:15_000]) // a run that is in order already
		for _, i := range order {
			record := append(binary.BigEndian.AppendUint64(nil, head(i)), byte(random.Uint32()))
			want = append(want, record)
			check(t, s.Add(record))
		}
		for record, err := range s.All() {
			check(t, err)
			got = append(got, record)
		}
		slices.SortFunc(want, bytes.Compare)
		if !slices.EqualFunc(got, want, bytes.Equal) {
			t.Errorf("%s: the records came back wrong", name)
		}
		check(t, s.Close())
	}
}

func TestTheFileHoldsNoPlaintextAndGoes(t *testing.T) {
	dir, secret := t.TempDir(), []byte("ann@example.org")
	s := NewSorter(dir, 1)
	for range 2 {
		check(t, s.Add(bytes.Repeat(secret, 100)))
	}
	if runtime.GOOS != "windows" {
		wantEmpty(t, dir) // so even a killed process leaves nothing
	}
	file := s.file.file
	disk, err := io.ReadAll(file)
	check(t, err)
	if len(disk) < 200*len(secret) || bytes.Contains(disk, secret[:6]) {
		t.Errorf("the file has %d bytes: %.40q", len(disk), disk)
	}
	if bytes.Count(disk, disk[:16]) != 1 {
		t.Error("equal blocks look equal")
	}
	check(t, s.Close())
	wantEmpty(t, dir)
	if _, err := file.Stat(); !errors.Is(err, os.ErrClosed) {
		t.Errorf("the file is still open: %v", err)
	}
}

func TestDamageIsAnError(t *testing.T) {
	s := NewSorter(t.TempDir(), 2*blockSize)
	defer s.Close()
	for range 2 {
		check(t, s.Add(make([]byte, blockSize)))
	}
	_, err := s.file.file.WriteAt(make([]byte, 16), s.runs[0].spilled[1].offset)
	check(t, err)
	var errs []error
	for _, err := range s.All() {
		errs = append(errs, err)
	}
	if len(errs) != 2 || errs[0] != nil || errs[1] == nil {
		t.Errorf("got %v, want a record and then an error", errs)
	}
}

func TestFileIsSafeForConcurrentUse(t *testing.T) {
	f, err := NewFile(t.TempDir())
	check(t, err)
	defer f.Close()
	var writers sync.WaitGroup
	for writer := range byte(8) {
		writers.Go(func() {
			for size := range 50 {
				want := bytes.Repeat([]byte{writer}, size)
				b, err := f.Append(want)
				if got, readErr := f.Read(b); err != nil || readErr != nil || !bytes.Equal(got, want) {
					t.Errorf("got %v, %v, %v", got, err, readErr)
				}
			}
		})
	}
	writers.Wait()
}
