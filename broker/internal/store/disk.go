package store

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/fault"
)

const (
	smallestValueFile = 2 << 20
	largestValueFile  = 64 << 20
	// flushBytes is room for a memtable as a table, its compaction and a new log.
	flushBytes = 16 << 20
	// reserveExtra is what the reserve leaves over for the notice of a prune, and
	// for JetStream to rewrite a block.
	reserveExtra = 8 << 20
	// reserveLoan is how long the reserve stays free after it was last asked for,
	// unless the disk stops being full.
	reserveLoan = 2 * time.Second
)

// disk keeps Badger from meeting a full disk, which it does not survive: it
// writes through mapped files, where the only report is SIGBUS.
//
// Its logs are given their blocks in advance, so no write into them can fail.
// Whatever makes new files runs only if there is room. And a reserve, a file
// that holds nothing, is given up when room is needed in order to make room.
type disk struct {
	dir       string
	valueFile int64 // the size past which Badger begins another
	// working is the room that Badger needs to flush and to rewrite a value file.
	working int64

	writing  sync.Mutex // held for every change to Badger
	log      mappedLog
	values   mappedLog
	buffered int64 // at least the size of the memtable

	mu   sync.Mutex
	lent time.Time // when the reserve was last asked for
}

// measure sizes the value files, and with them the marks, by the space that the
// store has and could take.
func measure(dir string) (*disk, error) {
	space, err := freeBytes(dir)
	if err != nil {
		return nil, err
	}
	d := &disk{dir: dir, log: mappedLog{dir: dir, pattern: "%05d.mem"}, values: mappedLog{dir: dir, pattern: "%06d.vlog"}}
	total, largest, err := d.values.survey()
	d.valueFile = min(max((space+total)/64, smallestValueFile), largestValueFile)
	d.working = max(d.valueFile, largest) + flushBytes
	return d, err
}

// MakeRoom frees the reserve of the store in the data folder dir if the disk is
// full, for whatever must start before the store.
func MakeRoom(dir string) error {
	d, err := measure(filepath.Join(dir, folder))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	return d.demand()
}

// The marks of free space, from the highest. Between the first two the archive
// stores the batches that it has let in.
func (d *disk) forSet() int64    { return 2 * d.working }
func (d *disk) forBatch() int64  { return d.working + d.working/4 }
func (d *disk) forBadger() int64 { return d.working - flushBytes/4 }

func (d *disk) reserve() string { return filepath.Join(filepath.Dir(d.dir), "reserve") }

// require fails unless so many bytes are free.
func (d *disk) require(bytes int64) error {
	free, err := freeBytes(d.dir)
	if err == nil && free < bytes {
		return full(fmt.Errorf("it keeps %s free", config.Bytes((bytes+1<<20-1)&^(1<<20-1))))
	}
	return err
}

func full(cause error) error {
	return fault.Mark(bus.ErrFull, fmt.Errorf("%w: the archive's disk has no room, and nothing was dropped (%w)", bus.ErrFull, cause))
}

// demand finds the room that Badger needs to make files, if need be in the reserve.
func (d *disk) demand() error {
	if d.require(d.forBadger()) == nil {
		return nil
	}
	return cmp.Or(d.lend(), d.require(flushBytes/2))
}

func (d *disk) lend() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.lent = time.Now()
	if err := os.Remove(d.reserve()); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// retake makes the reserve if it is not there, and returns how much of it is
// then missing.
func (d *disk) retake() (missing int64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	size := d.working + reserveExtra
	var held int64
	if info, err := os.Stat(d.reserve()); err == nil {
		held = info.Size()
	}
	if held >= size {
		return 0
	}
	mark := d.forBatch()
	if time.Since(d.lent) < reserveLoan {
		mark = d.forSet()
	}
	if d.require(mark+size-held) != nil {
		return size - held
	}
	f, err := os.OpenFile(d.reserve(), os.O_CREATE|os.O_WRONLY, 0o600)
	if err != nil || errors.Join(allocate(f, size), f.Close()) != nil {
		return size - held
	}
	return 0
}

// Room is how much the store's disk can still take.
type Room struct {
	Free int64 // bytes, the reserve apart
	// Full, which matches bus.ErrFull, is set if no more sets should be let in.
	Full error
	// Exhausted means that Badger needs what is left, so nothing else that
	// shares the disk should write.
	Exhausted bool
}

// Room looks at the disk, and takes the reserve back if it can.
func (s *Store) Room() Room {
	d := s.disk
	mark := d.forSet() + d.retake()
	free, err := freeBytes(d.dir)
	return Room{Free: free, Full: d.require(mark), Exhausted: err == nil && free < d.working}
}

// LendReserve frees the reserve for a while if the disk is full, so that there
// is room to remove something.
func (s *Store) LendReserve() error {
	if s.Room().Full == nil {
		return nil
	}
	return s.disk.lend()
}
