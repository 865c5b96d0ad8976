package store

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/dgraph-io/badger/v4"
)

// Reclaim gives the space of pruned batches back to the file system, which
// Badger never does unasked.
func (s *Store) Reclaim() error {
	garbage := 0.3 // share of a value file that makes it worth rewriting
	if s.Room().Full != nil {
		garbage = 0.01
	}
	err := s.withRoom(s.flush)
	for err == nil {
		err = s.withRoom(func() error { return s.rewrite(garbage) })
	}
	if errors.Is(err, badger.ErrNoRewrite) || errors.Is(err, badger.ErrRejected) {
		return nil
	}
	return fmt.Errorf("reclaiming the archive's space: %w", err)
}

// rewrite moves what is left in one value file, and deletes it.
func (s *Store) rewrite(garbage float64) error {
	if err := s.disk.require(s.disk.working - flushBytes); err != nil {
		return err
	}
	if err := s.db.RunValueLogGC(garbage); err != nil {
		return err
	}
	// The moved values went through both logs, uncounted.
	_, _, err := s.disk.values.survey()
	return cmp.Or(err, s.flush())
}

func (s *Store) withRoom(work func() error) error {
	s.disk.writing.Lock()
	defer s.disk.writing.Unlock()
	if err := s.disk.demand(); err != nil {
		return err
	}
	return work()
}
