package crypto

import (
	"crypto/hmac"
	"crypto/sha256"

	"github.com/vennstream/venn/internal/sibling"
)

// PseudonymSize is the length of a pseudonym.
const PseudonymSize = 16

// Pseudonymizer returns the function that gives an entry its pseudonym: a hash of its
// token, under a key that only the holder has for this ballot. It is not safe for
// concurrent use.
func (g *GrantKey) Pseudonymizer(sibling.Token) func(Entry) [PseudonymSize]byte {
	keyed := Order{rank: hmac.New(sha256.New, domainPseudonymKey.Key(g.wire.Seed[:], g.ballot[:]))}
	return func(e Entry) [PseudonymSize]byte { return keyed.Rank(e.Token()) }
}
