package crypto

import (
	"errors"
	"fmt"
	"slices"

	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"

	"github.com/vennstream/venn/crypto/internal/abe"
	"github.com/vennstream/venn/internal/fault"
)

// itemKeys calls each with e(P, ĝ^b_k), which gives the key of client k's item,
// for every match. The calls may be concurrent.
type itemKeys func(k int, each func(i int, gt *[bls.SizeOfGT]byte)) error

// itemKeys takes the clients whose items are going to be opened.
func (g *GrantKey) itemKeys(matches []Match, opened []int) (itemKeys, error) {
	if g.grant.Proposed {
		return g.shareKeys(matches, opened)
	}
	lineup, err := g.lineup(matches[0])
	if err != nil {
		return nil, err
	}
	products := multiplyPoints(matches)
	return func(k int, each func(int, *[bls.SizeOfGT]byte)) error {
		pairer, err := g.pairer(lineup.Keys[k])
		if err == nil {
			pairer.Pair(products, each) // e(P^Σa, n_k)
		}
		return err
	}, nil
}

// lineup finds the reveal keys for the key generations behind a match.
func (g *GrantKey) lineup(m Match) (*lineupWire, error) {
	generations := make([]int, len(m))
	for k, e := range m {
		generations[k] = e.generation()
	}
	for i, lineup := range g.wire.Lineups {
		if slices.Equal(lineup.Generations, generations) {
			return &g.wire.Lineups[i], nil
		}
	}
	return nil, fmt.Errorf("grant %s does not cover the key generations %v of %v together", g.grant.Name, generations, g.grant.Clients)
}

// multiplyPoints returns the product of each match's index points.
func multiplyPoints(matches []Match) []bls.G1Affine {
	products := make([]bls.G1Jac, len(matches))
	for i, m := range matches {
		for _, e := range m {
			p := e.point()
			products[i].AddMixed(&p)
		}
	}
	return bls.BatchJacobianToAffineG1(products)
}

// shareKeys is itemKeys under an approved grant: e(X_k, n_k) · Π_j e(X_j, t_j).
func (g *GrantKey) shareKeys(matches []Match, opened []int) (itemKeys, error) {
	members := make([]*member, len(g.grant.Clients))
	for j, client := range g.grant.Clients {
		if members[j] = g.member(client, matches[0][j].generation()); members[j] == nil {
			return nil, fault.Inputf("the entries were not indexed under this grant")
		}
	}
	// The first client's items are always opened. If no others are, its two
	// keys fold into one, which saves a pairing a match.
	folded := len(opened) == 1
	common := make([]bls.GT, len(matches))
	for i := range common {
		common[i].SetOne()
	}
	for j := range members {
		if j == 0 && folded {
			continue
		}
		if err := g.pairInto(common, matches, j, members[j].reveal[0]); err != nil {
			return nil, err
		}
	}
	return func(k int, each func(int, *[bls.SizeOfGT]byte)) error {
		key := members[k].reveal[1]
		if folded {
			n, errN := abe.DecodeG2(key)
			t, errT := abe.DecodeG2(members[k].reveal[0])
			if err := errors.Join(errN, errT); err != nil {
				return fmt.Errorf("the reveal keys of %s: %w", members[k].Client, err)
			}
			key = n.Add(&n, &t).Bytes()
		}
		products := slices.Clone(common)
		if err := g.pairInto(products, matches, k, key); err != nil {
			return err
		}
		for i := range products {
			gt := products[i].Bytes()
			each(i, &gt)
		}
		return nil
	}, nil
}

// pairInto multiplies products[i] by the pairing of key with client k's index
// point in match i.
func (g *GrantKey) pairInto(products []bls.GT, matches []Match, k int, key [abe.G2Size]byte) error {
	pairer, err := g.pairer(key)
	if err != nil {
		return err
	}
	points := make([]bls.G1Affine, len(matches))
	for i, m := range matches {
		points[i] = m[k].point()
	}
	pairer.Pair(points, func(i int, gt *[bls.SizeOfGT]byte) {
		var factor bls.GT
		_ = factor.SetBytes(gt[:]) // the kernel's output is canonical
		products[i].Mul(&products[i], &factor)
	})
	return nil
}
