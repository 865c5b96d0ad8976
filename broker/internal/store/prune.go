package store

import (
	"errors"
	"time"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/protocol"
)

// A retraction sorts between the sets and their batches, so that a restored set
// keeps its times and takes in no batch.
const prefixRetraction = "sx/"

func retractionKey(tag, client string) string { return joinKey(prefixRetraction, tag, client) }

// Retract prunes the set that a verified order names, and keeps the order. If
// the store has yet to see the set, its tag is taken all the same.
func (s *Store) Retract(m *crypto.Manifest, order []byte, at time.Time) error {
	if err := s.PutManifest(m, at); err != nil {
		return err
	}
	if err := s.Prune([]protocol.SetName{{Tag: m.Tag, Client: m.Client}}); err != nil {
		return err
	}
	if err := s.putFirst(retractionKey(m.Tag, m.Client), order); !errors.Is(err, protocol.ErrTaken) {
		return err
	}
	return nil
}

// Retraction returns the signed order that removed a set, or nil. A damaged one
// counts as none, so that its client sends it again.
func (s *Store) Retraction(tag, client string) []byte {
	order, _ := s.get(retractionKey(tag, client))
	return order
}

// Prune removes the batches of sets, and of those that rest on them, and keeps
// their records.
func (s *Store) Prune(sets []protocol.SetName) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	sets, err := s.WithHeirs(sets)
	if err != nil {
		return err
	}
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

const prefixGone = "a-gone/"

func goneKey(tag, client string) string { return joinKey(prefixGone, tag, client) }

// MarkGone notes that all that was made from these sets is to go too.
func (s *Store) MarkGone(sets []protocol.SetName, at time.Time) error {
	entries := make([]entry, len(sets))
	for i, set := range sets {
		entries[i] = entry{goneKey(set.Tag, set.Client), at.UTC().AppendFormat(nil, time.RFC3339)}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.write(entries...)
}

// Gone returns the sets that were marked since a time, and forgets the others.
func (s *Store) Gone(since time.Time) (sets []protocol.SetName, _ error) {
	var old []string
	err := s.scan(prefixGone, "", func(key string, value []byte, _ error) bool {
		if at, _ := time.Parse(time.RFC3339, string(value)); at.Before(since) {
			old = append(old, key)
		} else {
			tag, client, _ := splitKey(key)
			sets = append(sets, protocol.SetName{Tag: tag, Client: client})
		}
		return true
	})
	if err != nil || len(old) == 0 {
		return sets, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return sets, s.remove(old...)
}
