package store

import (
	"errors"

	"github.com/dgraph-io/badger/v4"
)

// Reclaim gives the space of pruned batches back to the file system, which
// Badger never does unasked.
func (s *Store) Reclaim() error {
	if err := s.compact(); err != nil {
		return err
	}
	const garbage = 0.3 // share of a value-log file that makes it worth rewriting
	for {
		err := s.db.RunValueLogGC(garbage)
		if errors.Is(err, badger.ErrNoRewrite) || errors.Is(err, badger.ErrRejected) {
			return nil
		} else if err != nil {
			return err
		}
	}
}

// compact makes Badger notice deleted values. It counts garbage only while it
// compacts, which a tree as small as this one may not do for years. Dropping a
// prefix is the one call that flushes the memtable and compacts level 0.
func (s *Store) compact() error {
	const scratch = "a/compact"
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.write(entry{key: scratch}); err != nil {
		return err
	}
	return s.db.DropPrefix([]byte(scratch))
}
