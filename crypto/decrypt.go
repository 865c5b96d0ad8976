package crypto

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"math/bits"
	"slices"

	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/sibling"
)

// Match is an item that every client has: its entry in each set, in the order
// of the grant's clients.
type Match []Entry

// Shared is one item of an intersection. Its slices follow the order of the
// grant's clients.
type Shared struct {
	Positions []int
	ID        []byte   // nil unless the grant reveals items
	Payloads  [][]byte // likewise
}

// Intersect is the paper's Dec. It takes every encoded batch of one round of
// the grant's clients, in any order, and returns the shared items in the order
// of their tokens. The error matches ErrDenied if the policy rejects a set,
// and ErrIncomplete if a batch is missing.
//
// It does not link records. For sets with linking rules it returns an element for
// each rule on which records agree, at position record×rules + rule; package
// aggregator turns those into links. In a series it takes only sets that start a
// chain.
func (g *GrantKey) Intersect(batches [][]byte) ([]Shared, error) {
	sets, err := g.gather(batches)
	if err != nil {
		return nil, err
	}
	entries := make([][]Entry, len(sets))
	for k, set := range sets {
		for _, b := range set {
			indexed, _, err := g.Index(b)
			if err != nil {
				return nil, err
			}
			entries[k] = append(entries[k], indexed...)
		}
	}
	matches, err := Join(entries)
	if err != nil {
		return nil, err
	}
	return g.Reveal(matches)
}

// gather sorts batches into one complete, admitted set for each client.
func (g *GrantKey) gather(batches [][]byte) ([][]*Batch, error) {
	clients := g.grant.Clients
	sets, manifests := make([][]*Batch, len(clients)), make([]*Manifest, len(clients))
	for _, data := range batches {
		b, err := g.params.ParseBatch(data)
		if err == nil {
			err = g.Admit(b.Manifest)
		}
		if err != nil {
			return nil, err
		}
		k := slices.Index(clients, b.Manifest.Client)
		if manifests[k] == nil {
			manifests[k], sets[k] = b.Manifest, make([]*Batch, b.Manifest.Layout.Batches())
		}
		if manifests[k].Digest() != b.Manifest.Digest() {
			return nil, fault.Inputf("the batches come from two sets of %s", clients[k])
		}
		sets[k][b.Index] = b
	}
	for k, m := range manifests {
		if m == nil || slices.Contains(sets[k], nil) {
			return nil, fmt.Errorf("%w: batches of %s are missing", ErrIncomplete, clients[k])
		}
		if m.Series != nil && len(m.Series.Earlier) > 0 {
			return nil, fault.Inputf("%s's set rests on earlier sets of %s", clients[k], m.Series)
		}
		if m.Tag != manifests[0].Tag {
			return nil, fault.Inputf("the sets of %s and %s belong to different rounds", clients[0], clients[k])
		}
		if err := cmp.Or(CheckSeries(clients[0], manifests[0].Series, clients[k], m.Series), CheckRecipes(clients[0], manifests[0].Recipe, clients[k], m.Recipe)); err != nil {
			return nil, err
		}
	}
	return sets, nil
}

// Join returns the matches between the entries of each client, in the order of
// their tokens. It sorts the entries in place. Any range of tokens can be
// joined apart from the others.
func Join(sets [][]Entry) ([]Match, error) {
	var matches []Match
	for k, set := range sets {
		if slices.ContainsFunc(set, func(e Entry) bool { return len(e) < entryGeneration }) {
			return nil, fault.Inputf("an entry of the grant's client number %d is cut short", k+1)
		}
		if !SortDistinct(sibling.Token{}, set) {
			return nil, fmt.Errorf("the set of the grant's client number %d repeats an item", k+1)
		}
		if k == 0 {
			all := make([]Entry, len(set)*len(sets))
			matches = slices.Grow(matches, len(set))
			for i, e := range set {
				matches = append(matches, append(all[i*len(sets):][:0:len(sets)], e))
			}
			continue
		}
		kept := matches[:0]
		for _, m := range matches {
			for len(set) > 0 && byToken(set[0], m[0]) < 0 {
				set = set[1:]
			}
			if len(set) > 0 && byToken(set[0], m[0]) == 0 {
				kept = append(kept, append(m, set[0]))
			}
		}
		matches = kept
	}
	return matches, nil
}

// SortDistinct sorts entries by their tokens, and reports whether no token comes twice.
func SortDistinct(_ sibling.Token, set []Entry) bool {
	sortByToken(set)
	for i := 1; i < len(set); i++ {
		if byToken(set[i-1], set[i]) == 0 {
			return false
		}
	}
	return true
}

func byToken(a, b Entry) int { return bytes.Compare(a.Token(), b.Token()) }

// sortByToken sorts plain numbers, each the start of a token above the place of its
// entry. That is faster than comparing entries, and leaves few ties.
func sortByToken(set []Entry) {
	places := uint64(1)<<bits.Len(uint(len(set))) - 1
	keys, unsorted := make([]uint64, len(set)), slices.Clone(set)
	for i, e := range set {
		keys[i] = binary.BigEndian.Uint64(e)&^places | uint64(i)
	}
	slices.Sort(keys)
	tied := 0
	for i, key := range keys {
		if set[i] = unsorted[key&places]; i+1 == len(keys) || keys[i+1]^key > places {
			slices.SortFunc(set[tied:i+1], byToken)
			tied = i + 1
		}
	}
}
