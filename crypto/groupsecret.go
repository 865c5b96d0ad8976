package crypto

import (
	"errors"
	"fmt"
	"io"
	"slices"

	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"

	"github.com/vennstream/venn/crypto/internal/kdf"
	"github.com/vennstream/venn/internal/codec"
	"github.com/vennstream/venn/internal/fault"
)

// GroupSecret is what the members of a proposed grant make their shares from.
// One of them draws it, and seals it to each. The record itself is public; the
// secret must never reach the grant's holder, who could then test guesses.
type GroupSecret struct {
	Terms  *Terms
	Dealer string

	wire    *groupSecretWire
	encoded []byte
}

type groupSecretWire struct {
	_      struct{} `cbor:",toarray"`
	Terms  []byte
	Dealer int
	Sealed [][]byte // by member
	// Checks are the hashes of e(C,R), then under a grant for items of each
	// e(C,S_j). They commit the dealer to one secret, and tell whose share is wrong.
	Checks [][32]byte
}

var groupSecretFormat = codec.Format[groupSecretWire]{Name: "group secret", Version: 1, MaxBytes: 272 << 10}

// NewGroupSecret draws a secret for terms that hold this key.
func (k *ClientKey) NewGroupSecret(rand io.Reader, t *Terms) (*GroupSecret, error) {
	dealer, err := t.member(k)
	if err != nil {
		return nil, err
	}
	secret, err := drawSeed(rand)
	if err != nil {
		return nil, err
	}
	w := groupSecretWire{Terms: t.encoded, Dealer: dealer, Checks: t.checks(t.groupPoints(secret[:]))}
	for _, m := range t.Members {
		sealed, err := m.keys.seal(t.secretInfo(dealer, m.Name), secret[:])
		if err != nil {
			return nil, fmt.Errorf("sealing the group secret to %s: %w", m.Name, err)
		}
		w.Sealed = append(w.Sealed, sealed)
	}
	return k.params.ParseGroupSecret(k.params.sign(signSecret, k.signer, groupSecretFormat.Encode(&w)))
}

// ParseGroupSecret verifies and decodes what [GroupSecret.Bytes] returned.
func (p *Params) ParseGroupSecret(data []byte) (*GroupSecret, error) {
	var t *Terms
	w, err := parseSigned(p, signSecret, groupSecretFormat, data, func(w *groupSecretWire) (key [32]byte, err error) {
		if t, err = p.ParseTerms(w.Terms); err != nil {
			return key, err
		}
		if w.Dealer < 0 || w.Dealer >= len(t.Members) || len(w.Sealed) != len(t.Members) || len(w.Checks) != t.groupSize() {
			return key, errors.New("it does not fit its terms")
		}
		return t.Members[w.Dealer].keys.Signing, nil
	})
	if err != nil {
		return nil, err
	}
	return &GroupSecret{Terms: t, Dealer: t.Members[w.Dealer].Name, wire: w, encoded: slices.Clone(data)}, nil
}

// Bytes returns the signed encoding.
func (s *GroupSecret) Bytes() []byte { return slices.Clone(s.encoded) }

// Digest identifies the record. Shares fit together only if theirs are equal.
func (s *GroupSecret) Digest() [32]byte { return domainRecord.Hash(s.encoded) }

// open returns the secret, R and the S_j for k, the member at place i.
func (s *GroupSecret) open(k *ClientKey, i int) ([]byte, []bls.G2Affine, error) {
	t := s.Terms
	if secret, err := k.unseal(t.secretInfo(s.wire.Dealer, k.name), s.wire.Sealed[i]); err == nil {
		if points := t.groupPoints(secret); slices.Equal(t.checks(points), s.wire.Checks) {
			return secret, points, nil
		}
	}
	return nil, nil, fault.Mark(ErrShare,
		fmt.Errorf("%s gave %s another group secret for grant %s than the one that it signed for all", s.Dealer, k.name, t.Grant.Name))
}

func (t *Terms) secretInfo(dealer int, reader string) [32]byte {
	return domainSecret.Hash(t.digest[:], kdf.Number(dealer), []byte(reader))
}

func (t *Terms) groupSize() int {
	if !t.Grant.opensItems() {
		return 1
	}
	return 1 + len(t.Members)
}

// groupPoints returns R and, under a grant for items, each S_j. They are hashed
// to the curve: a member that knew their logarithms could, with the grant's
// holder, open every item of the others without guessing it.
func (t *Terms) groupPoints(secret []byte) []bls.G2Affine {
	points := make([]bls.G2Affine, t.groupSize())
	for j := range points {
		points[j] = kdf.Must(bls.HashToG2(kdf.Append(nil, secret, t.digest[:], kdf.Number(j)), groupDST))
	}
	return points
}

// checkPoint returns C.
func (t *Terms) checkPoint() bls.G1Affine { return kdf.Must(bls.HashToG1(t.digest[:], checkDST)) }

func (t *Terms) checks(points []bls.G2Affine) (checks [][32]byte) {
	c := t.checkPoint()
	for _, q := range points {
		checks = append(checks, checkOf(c, q))
	}
	return checks
}

func checkOf(p bls.G1Affine, q bls.G2Affine) [32]byte {
	gt := kdf.Must(bls.Pair([]bls.G1Affine{p}, []bls.G2Affine{q}))
	return domainCheck.Hash(gt.Marshal())
}
