package store

import (
	"github.com/vennstream/venn/internal/protocol"
)

// Prune removes the batches of sets and keeps their records.
func (s *Store) Prune(sets []protocol.SetName) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, name := range sets {
		set, err := s.Set(name.Tag, name.Client)
		if err != nil {
			return err
		}
		if set == nil {
			continue
		}
		// The record goes first: after a crash the set is pruned, not damaged,
		// and pruning it again removes what is left.
		set.Pruned, set.Stored, set.Corrupt, set.Bytes = true, nil, nil, 0
		if err := s.write(set.entry()); err != nil {
			return err
		}
		if err := s.deleteBatches(set); err != nil {
			return err
		}
	}
	return nil
}

func (s *Store) deleteBatches(set *Set) error {
	keys := make([]string, set.Layout.Batches())
	for i := range keys {
		keys[i] = batchKey(set.Tag, set.Client, i)
	}
	return s.remove(keys...)
}
