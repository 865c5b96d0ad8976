package store

import "github.com/vennstream/venn/internal/protocol"

const prefixDue = "a-due/"

func dueKey(tag, client string) string { return joinKey(prefixDue, tag, client) }

// Due returns the sets that have had a batch since [Store.Settle], and of which
// some grant may therefore not have heard.
func (s *Store) Due() (sets []protocol.SetName, err error) {
	err = s.keys(prefixDue, func(key string) {
		tag, client, _ := splitKey(key)
		sets = append(sets, protocol.SetName{Tag: tag, Client: client})
	})
	return sets, err
}

// Settle notes that all grants have heard of all stored batches of a set.
func (s *Store) Settle(set protocol.SetName) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.remove(dueKey(set.Tag, set.Client))
}
