package journal

import (
	"errors"
	"maps"
	"slices"

	"github.com/vennstream/venn/crypto"
)

// ErrOtherRound means that a holder has computed a round from other sets, or under
// another ballot.
var ErrOtherRound = errors.New("the holder has computed this round before, from other sets or approvals; " +
	"if the clients expect that, `venn replay` computes it again")

// NoteTerms notes that a grant's holder has compared the fingerprint of its terms.
func (j *Journal) NoteTerms(t *crypto.Terms) error {
	return j.add(func(n *notes) ([]entry, error) {
		entries, err := n.pin(t.Grant)
		if !n.terms[t.Digest()] {
			entries = append(entries, entry{Kind: termsEntry, Name: t.Grant.Name, Digest: t.Digest()})
		}
		return entries, err
	})
}

// Terms returns the digests of the terms that a grant's holder has approved.
func (j *Journal) Terms() ([][32]byte, error) {
	return view(j, func(n *notes) [][32]byte { return slices.Collect(maps.Keys(n.terms)) })
}

// NoteRound notes the digest of a round's ballot and sets, before any of its result
// is sealed. It fails with ErrOtherRound if the tag has another.
func (j *Journal) NoteRound(tag string, digest [32]byte) error {
	return j.add(func(n *notes) ([]entry, error) {
		if noted, ok := n.rounds[tag]; ok && noted != digest {
			return nil, ErrOtherRound
		}
		return n.round(tag, digest), nil
	})
}

// ReplaceRound is NoteRound for a round that the holder has asked to compute again.
func (j *Journal) ReplaceRound(tag string, digest [32]byte) error {
	return j.add(func(n *notes) ([]entry, error) { return n.round(tag, digest), nil })
}

func (n *notes) round(tag string, digest [32]byte) []entry {
	if n.rounds[tag] == digest {
		return nil
	}
	return []entry{{Kind: roundEntry, Name: tag, Digest: digest}}
}
