package crypto

import (
	"bytes"
	"errors"
	"fmt"

	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"

	"github.com/vennstream/venn/crypto/internal/kdf"
	"github.com/vennstream/venn/internal/fault"
)

// Reveal returns what the grant may know of each match of one round: the
// positions and, under a grant for items, the ID and the payloads. That costs
// a pairing for the ID, and one for each further client that sent payloads.
// An approved grant takes up to one more for each client.
func (g *GrantKey) Reveal(matches []Match) ([]Shared, error) {
	shared, positions := make([]Shared, len(matches)), make([]int, len(matches)*len(g.grant.Clients))
	for i, m := range matches {
		if len(m) != len(g.grant.Clients) {
			return nil, fault.Inputf("a match has %d entries for %d clients", len(m), len(g.grant.Clients))
		}
		shared[i].Positions = positions[i*len(m):][:len(m):len(m)]
		for k, e := range m {
			if len(e) != len(matches[0][k]) || !g.fits(k, e) {
				return nil, fault.Inputf("the entries were not indexed under this grant")
			}
			shared[i].Positions[k] = e.Position()
		}
	}
	if !g.grant.opensItems() || len(matches) == 0 {
		return shared, nil
	}
	if err := g.openItems(matches, shared); err != nil {
		return nil, err
	}
	return shared, nil
}

// fits reports whether e has a length that Index gives to the entries of client k.
func (g *GrantKey) fits(k int, e Entry) bool {
	if !g.grant.opensItems() {
		return len(e) == entryGeneration
	}
	return len(e) > entrySealed || k > 0 && len(e) == entryDigest
}

func (g *GrantKey) openItems(matches []Match, shared []Shared) error {
	var opened []int
	for k, e := range matches[0] {
		if len(e) > entryDigest {
			opened = append(opened, k)
		}
	}
	keys, err := g.itemKeys(matches, opened)
	if err != nil {
		return err
	}
	for i := range shared {
		shared[i].Payloads = make([][]byte, len(g.grant.Clients))
	}
	for _, k := range opened {
		errs := make([]error, len(matches))
		if err := keys(k, func(i int, gt *[bls.SizeOfGT]byte) { errs[i] = shared[i].open(k, matches[i][k], gt) }); err != nil {
			return err
		}
		for _, err := range errs {
			if err != nil {
				return fmt.Errorf("a shared item of %s: %w", g.grant.Clients[k], err)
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
