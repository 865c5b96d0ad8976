package crypto

import (
	"bytes"
	"slices"

	"github.com/vennstream/venn/internal/sibling"
)

// The authority can certify any key under a client's name. So a client takes a
// record for its own only if one of its own generations signed it.

// SignedSet reports whether this key signed a manifest.
func (k *ClientKey) SignedSet(_ sibling.Token, m *Manifest) bool { return k.isOwn(m.certificate) }

// SignedDecision reports whether this key signed a decision.
func (k *ClientKey) SignedDecision(_ sibling.Token, d *Decision) bool {
	return k.isOwn(d.wire.Certificate)
}

// SignedRetraction reports whether this key signed a retraction.
func (k *ClientKey) SignedRetraction(_ sibling.Token, r *Retraction) bool {
	return k.isOwn(r.certificate)
}

func (k *ClientKey) isOwn(certificate []byte) bool {
	return slices.ContainsFunc(k.generations, func(g generationWire) bool { return bytes.Equal(g.Certificate, certificate) })
}

// MarkStolen notes that a thief has the generations before this one. They still
// open the client's old results, and no later share covers them.
func (k *ClientKey) MarkStolen(sibling.Token) { k.stolen = k.generation - 1 }

// Stolen reports whether a thief has a generation of the key.
func (k *ClientKey) Stolen(_ sibling.Token, generation int) bool { return generation <= k.stolen }

// Covers returns the generations whose sets this key's approval of a grant would open.
func (k *ClientKey) Covers(_ sibling.Token, g *Grant) (generations []int, _ error) {
	keys, err := k.covered(g)
	for _, key := range keys {
		generations = append(generations, key.generation)
	}
	return generations, err
}

// covered leaves out stolen generations, and those whose α_k is the authority's.
func (k *ClientKey) covered(g *Grant) ([]*ClientKey, error) {
	if g.Dedicated { // its sets come after the approval
		return []*ClientKey{k}, nil
	}
	keys, err := k.all()
	return slices.DeleteFunc(keys, func(key *ClientKey) bool { return !key.held || key.generation <= k.stolen }), err
}

// Approves reports whether d is an approval made from that group secret, for the
// holder in its terms.
func (d *Decision) Approves(_ sibling.Token, s *GroupSecret) bool {
	g := s.Terms.Grant
	return !d.Refused && d.Secret == s.Digest() && d.Terms == s.Terms.digest && d.Grant == g.Name && d.wire.Holder == g.keys
}
