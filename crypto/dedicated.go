package crypto

import (
	"crypto/hmac"
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"io"

	"github.com/consensys/gnark-crypto/ecc/bls12-381/fr"

	"github.com/vennstream/venn/crypto/internal/abe"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/sibling"
)

// DedicatedKey makes sets for one approved grant, at the cost of a hash an ID where a
// reusable set costs a pairing. No other grant can open them, and they hold no items.
//
// An ID's token is a hash under the group secret, which the members have and the grant's
// holder lacks. The policy layer locks each batch as ever, under a secret of its own.
type DedicatedKey struct {
	redacted
	client *ClientKey
	terms  *Terms
	secret []byte
	digest [32]byte // of the group secret's record
}

// Dedicate returns the key for sets under a grant's group secret. Take only one that this
// client has approved: its sets are as safe as the members of those terms are true.
func (k *ClientKey) Dedicate(s *GroupSecret) (*DedicatedKey, error) {
	if !s.Terms.Grant.Dedicated {
		return nil, fault.Inputf("grant %s is not for dedicated sets", s.Terms.Grant.Name)
	}
	place, err := s.Terms.member(k)
	if err != nil {
		return nil, err
	}
	secret, _, err := s.open(k, place)
	if err != nil {
		return nil, err
	}
	return &DedicatedKey{client: k, terms: s.Terms, secret: secret, digest: s.Digest()}, nil
}

// prf gives the tokens of a round.
func (d *DedicatedKey) prf(tag string) hash.Hash {
	return hmac.New(sha256.New, domainDedicatedKey.Key(d.secret, d.terms.digest[:], []byte(tag)))
}

// tokens returns those of some items, one after the other.
func (d *DedicatedKey) tokens(tag string, items []Item) []byte {
	order := Order{rank: d.prf(tag)}
	tokens := make([]byte, 0, len(items)*TokenSize)
	for _, item := range items {
		token := order.Rank(item.ID)
		tokens = append(tokens, token[:]...)
	}
	return tokens
}

// dedicatedAlpha takes the place of α_k. With α_k itself, the holder of any other grant
// over this client could open the body, and that may be a member, who can make tokens.
func (k *ClientKey) dedicatedAlpha(secret [32]byte) fr.Element {
	return domainDedicatedAlpha.Scalar(k.seed(), secret[:])
}

// dedicatedShare is policy rows alone. So it opens no reusable set, and lends no policy.
func (k *ClientKey) dedicatedShare(rand io.Reader, tree abe.Tree, secret *GroupSecret) (g generationShare, err error) {
	g.Member = memberWire{Client: k.name, Generation: k.generation, Result: k.public().Result}
	g.Member.Rows, err = k.trapdoor().Rows(rand, tree, k.dedicatedAlpha(secret.Digest()))
	return g, err
}

func (s *generationShare) checkDedicated() error {
	if s.Member.Match != [abe.G2Size]byte{} || s.Check != [abe.G1Size]byte{} || len(s.Reveal) > 0 {
		return errors.New("it holds keys for reusable sets")
	}
	return nil
}

// Dedication says for which grant a set was made.
type Dedication struct {
	_     struct{} `cbor:",toarray"`
	Grant string
	// Secret is the digest of the group secret under which its tokens were made.
	Secret [32]byte
	// Items counts the set's items, padding included. Its Layout counts slots, of which
	// a set without rules leaves some empty.
	Items int
}

func (d *Draft) dedication() *Dedication {
	key := d.spec.Dedicated
	if key == nil {
		return nil
	}
	return &Dedication{Grant: key.terms.Grant.Name, Secret: key.digest, Items: d.items + d.kept}
}

// Made reports whether a set with that dedication, which may be nil, was made with this key.
func (d *DedicatedKey) Made(_ sibling.Token, dedication *Dedication) bool {
	return dedication != nil && dedication.Secret == d.digest
}

// PlacementOf is [Params.SeriesOf], and also returns the manifest's Dedication.
func (p *Params) PlacementOf(_ sibling.Token, manifest []byte) (*Series, *Dedication) {
	if w := peek(p, manifestFormat, manifest); w != nil {
		return w.Series, w.Dedication
	}
	return nil, nil
}

// checkDedication denies a set that was made for another grant.
func (g *Grant) checkDedication(m *Manifest) error {
	switch d := m.Dedication; {
	case d != nil && (d.Grant != g.Name || !g.Dedicated):
		return fmt.Errorf("%w: %s's set is dedicated to grant %s, and no other can use it", ErrDenied, m.Client, d.Grant)
	case d == nil && g.Dedicated:
		return fmt.Errorf("grant %s takes only dedicated sets, and %s's is reusable; all clients publish again under a new tag, with --grant %s",
			g.Name, m.Client, g.Name)
	}
	return nil
}
