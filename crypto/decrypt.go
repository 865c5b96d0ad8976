package crypto

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fp"

	"github.com/vennstream/venn/crypto/internal/kdf"
	"github.com/vennstream/venn/internal/fault"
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
		if m.Tag != manifests[0].Tag {
			return nil, fault.Inputf("the sets of %s and %s belong to different rounds", clients[0], clients[k])
		}
		if err := CheckRecipes(clients[0], manifests[0].Recipe, clients[k], m.Recipe); err != nil {
			return nil, err
		}
	}
	return sets, nil
}

// Join returns the matches between the entries of each client, in the order of
// their tokens. It sorts the entries in place. Any range of tokens can be
// joined apart from the others.
func Join(sets [][]Entry) ([]Match, error) {
	byToken := func(a, b Entry) int { return bytes.Compare(a.Token(), b.Token()) }
	var matches []Match
	for k, set := range sets {
		if slices.ContainsFunc(set, func(e Entry) bool { return len(e) < entryGeneration }) {
			return nil, fault.Inputf("an entry of the grant's client number %d is cut short", k+1)
		}
		slices.SortFunc(set, byToken)
		for i := 1; i < len(set); i++ {
			if byToken(set[i-1], set[i]) == 0 {
				return nil, fmt.Errorf("the set of the grant's client number %d repeats an item", k+1)
			}
		}
		if k == 0 {
			for _, e := range set {
				matches = append(matches, Match{e})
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

// Reveal returns what the grant may know of each match of one round: the
// positions and, under a grant for items, the ID and the payloads. That costs
// a pairing for the ID, and one for each further client that sent payloads.
func (g *GrantKey) Reveal(matches []Match) ([]Shared, error) {
	shared := make([]Shared, len(matches))
	for i, m := range matches {
		if len(m) != len(g.grant.Clients) {
			return nil, fault.Inputf("a match has %d entries for %d clients", len(m), len(g.grant.Clients))
		}
		for k, e := range m {
			if len(e) != len(matches[0][k]) || !g.fits(k, e) {
				return nil, fault.Inputf("the entries were not indexed under this grant")
			}
			shared[i].Positions = append(shared[i].Positions, e.Position())
		}
	}
	if g.grant.Reveal != Items || len(matches) == 0 {
		return shared, nil
	}
	if err := g.openItems(matches, shared); err != nil {
		return nil, err
	}
	return shared, nil
}

// fits reports whether e has a length that Index gives to the entries of client k.
func (g *GrantKey) fits(k int, e Entry) bool {
	if g.grant.Reveal != Items {
		return len(e) == entryGeneration
	}
	return len(e) > entrySealed || k > 0 && len(e) == entryDigest
}

func (g *GrantKey) openItems(matches []Match, shared []Shared) error {
	lineup, err := g.lineup(matches[0])
	if err != nil {
		return err
	}
	products := multiplyPoints(matches)
	for i := range shared {
		shared[i].Payloads = make([][]byte, len(g.grant.Clients))
	}
	for k, client := range g.grant.Clients {
		if len(matches[0][k]) == entryDigest {
			continue
		}
		pairer, err := g.pairer(lineup.Keys[k])
		if err != nil {
			return err
		}
		errs := make([]error, len(matches))
		pairer.Pair(products, func(i int, gt *[bls.SizeOfGT]byte) { // e(P^Σa, n_k) = e(P, ĝ^b_k)
			errs[i] = shared[i].open(k, matches[i][k], gt)
		})
		for _, err := range errs {
			if err != nil {
				return fmt.Errorf("a shared item of %s: %w", client, err)
			}
		}
	}
	return nil
}

func (s *Shared) open(k int, e Entry, gt *[bls.SizeOfGT]byte) error {
	plain, err := kdf.OpenOnce(domainItemKey.Key(gt[:], e[entryDigest:entrySealed]), e[entrySealed:])
	if err != nil {
		return errors.New("it does not open")
	}
	item, err := unpad(plain)
	if err != nil {
		return err
	}
	if k > 0 && !bytes.Equal(item.ID, s.ID) {
		return errors.New("it holds another ID than the first client's")
	}
	s.ID, s.Payloads[k] = item.ID, item.Payload
	return nil
}

// lineup finds the reveal keys for the key generations behind a match.
func (g *GrantKey) lineup(m Match) (*lineupWire, error) {
	generations := make([]int, len(m))
	for k, e := range m {
		generations[k] = int(binary.BigEndian.Uint32(e[entryGeneration:]))
	}
	for i, lineup := range g.wire.Lineups {
		if slices.Equal(lineup.Generations, generations) {
			return &g.wire.Lineups[i], nil
		}
	}
	return nil, fmt.Errorf("grant %s does not cover the key generations %v of %v together", g.grant.Name, generations, g.grant.Clients)
}

// multiplyPoints returns the product of each match's index points. Index has
// already checked that they are in the subgroup.
func multiplyPoints(matches []Match) []bls.G1Affine {
	products := make([]bls.G1Jac, len(matches))
	for i, m := range matches {
		for _, e := range m {
			var p bls.G1Affine
			p.X.SetBytes(e[entryPoint:][:fp.Bytes])
			p.Y.SetBytes(e[entryPoint+fp.Bytes:][:fp.Bytes])
			products[i].AddMixed(&p)
		}
	}
	return bls.BatchJacobianToAffineG1(products)
}
