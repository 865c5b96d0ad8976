package store

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"strings"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/ledger"
	"github.com/vennstream/venn/internal/protocol"
)

const (
	prefixLists    = "r/"
	keyRevocations = prefixLists
	keyRetired     = prefixLists + "keys"
)

// listKind is a kind of signed list of the authority.
//
// The store has one current list of a kind, which only a list that follows it
// replaces. One that neither follows nor precedes it comes from another copy of the
// authority's folder. It is kept beside the current one, and both count.
type listKind[T any] struct {
	current string // a key
	others  string // a prefix
	parse   func(*crypto.Params, []byte) (*T, error)
	follows func(list, other *T) bool
}

var (
	revocationLists = listKind[protocol.Revocations]{
		keyRevocations, prefixLists + "grants/", protocol.ParseRevocations, ledger.FollowsRevocations,
	}
	retiredLists = listKind[protocol.Retired]{
		keyRetired, keyRetired + "/", protocol.ParseRetired, ledger.FollowsRetired,
	}
)

func (k listKind[T]) has(key string) bool {
	return key == k.current || strings.HasPrefix(key, k.others)
}

func (k listKind[T]) put(s *Store, signed []byte) error {
	list, err := k.parse(s.Params, signed)
	if err != nil || len(signed) == 0 {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	otherKey := fmt.Sprintf("%s%x", k.others, sha256.Sum256(signed))
	if _, err := s.get(otherKey); errors.Is(err, protocol.ErrCorrupt) {
		return s.write(entry{otherKey, signed})
	}
	stored, _ := s.get(k.current) // a damaged list counts as none, and is replaced
	current, err := k.parse(s.Params, stored)
	switch {
	case err != nil || len(stored) == 0:
		return s.write(entry{k.current, signed})
	case k.follows(current, list):
		return nil
	case k.follows(list, current):
		return s.write(entry{k.current, signed})
	}
	return s.write(entry{otherKey, signed})
}

// load passes each stored list to add. A damaged one is an error.
func (k listKind[T]) load(s *Store, add func(*T)) error {
	parse := func(signed []byte) (*T, error) {
		if len(signed) == 0 { // which is what a damaged record reads as
			return nil, protocol.ErrCorrupt
		}
		return k.parse(s.Params, signed)
	}
	if signed, err := s.get(k.current); !errors.Is(err, errAbsent) {
		list, err := parse(signed)
		if err != nil {
			return fmt.Errorf("%w; restore a backup", corrupt(k.current))
		}
		add(list)
	}
	return load(s, k.others, parse, add)
}

// Revocations returns the current signed list of revoked grants, or nil.
func (s *Store) Revocations() ([]byte, error) {
	signed, err := s.get(keyRevocations)
	if errors.Is(err, errAbsent) {
		return nil, nil
	}
	return signed, err
}

// PutRevocations verifies a signed list and keeps it, unless the current one follows it.
func (s *Store) PutRevocations(signed []byte) error { return revocationLists.put(s, signed) }

// Retired returns the keys that the stored lists retire.
func (s *Store) Retired() (*protocol.Retired, error) {
	var lists []*protocol.Retired
	if err := retiredLists.load(s, func(list *protocol.Retired) { lists = append(lists, list) }); err != nil {
		return nil, err
	}
	return ledger.UniteRetired(lists...), nil
}

// PutRetired verifies a signed list and keeps it, unless the current one follows it.
func (s *Store) PutRetired(signed []byte) error { return retiredLists.put(s, signed) }

// Lists returns all signed lists of both kinds, by their keys.
func (s *Store) Lists() (map[string][]byte, error) {
	lists := map[string][]byte{}
	var damaged error
	err := s.scan(prefixLists, "", func(key string, value []byte, err error) bool {
		lists[key], damaged = value, err
		return err == nil
	})
	return lists, errors.Join(err, damaged)
}
