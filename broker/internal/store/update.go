package store

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"path/filepath"

	"github.com/dgraph-io/badger/v4"
)

const (
	memtableBytes  = 8 << 20
	valueThreshold = 4 << 10
	// entryOverhead is more than an entry costs in the memtable or its log,
	// beyond its key and value.
	entryOverhead = 256
)

// update runs a transaction on entries, once it is sure to find room.
//
// Badger would flush a full memtable in the background, room or not. So it is
// flushed here at half its size, and on a full disk the other half takes the
// small writes that must go on.
func (s *Store) update(entries []entry, change func(*badger.Txn) error) error {
	d := s.disk
	d.writing.Lock()
	defer d.writing.Unlock()
	var size, values int64
	for _, e := range entries {
		size += int64(len(e.key) + entryOverhead)
		if n := sha256.Size + len(e.value); n < valueThreshold {
			size += int64(n)
		} else {
			values += int64(n + len(e.key) + entryOverhead)
		}
	}
	var err error
	switch {
	case d.buffered+size > memtableBytes:
		if err = d.demand(); err == nil {
			err = s.flush()
		}
	case d.buffered > memtableBytes/2 && d.require(d.forBadger()) == nil:
		err = s.flush()
	}
	if err != nil {
		return err
	}
	if d.back(values) != nil {
		if err := cmp.Or(d.lend(), d.back(values)); err != nil {
			return err
		}
	}
	d.buffered, d.values.written = d.buffered+size, d.values.written+values
	if err := s.db.Update(change); err != nil {
		return fmt.Errorf("writing to the archive: %w", err)
	}
	return nil
}

// flush empties the memtable, and makes Badger notice deleted values. It counts
// garbage only while it compacts, which a tree as small as this one may not do
// for years. Dropping a prefix is the one call that does both.
func (s *Store) flush() error {
	scratch := []byte("a/compact")
	if err := s.disk.back(0); err != nil {
		return err
	}
	// Only tables that the memtable overlaps are compacted, so it gets a mark at either end of the keys.
	err := s.db.Update(func(txn *badger.Txn) error {
		return cmp.Or(txn.Set(scratch, nil), txn.Delete([]byte("a")), txn.Delete([]byte("~")))
	})
	if err != nil {
		return err
	}
	if err := s.db.DropPrefix(scratch); err != nil {
		return err
	}
	s.disk.buffered = 0
	return s.disk.back(0)
}

// opened finds the logs that Badger has begun.
func (d *disk) opened() error {
	_, largest, err := d.values.survey()
	d.working = max(d.valueFile, largest) + flushBytes
	if err == nil {
		_, _, err = d.log.survey()
	}
	// Without room for these the store still opens, and a write says so.
	_ = backFile(filepath.Join(d.dir, "DISCARD"), 1<<20)
	_ = d.back(1)
	return err
}

// back gives blocks to the memtable's log, and to so many more bytes of values.
func (d *disk) back(values int64) error {
	if err := d.log.back(memtableBytes); err != nil || values == 0 {
		return err
	}
	return d.values.back(values)
}
