package protocol

import (
	"slices"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/codec"
)

// Revocations is the authority's list of revoked grants.
type Revocations struct {
	_      struct{} `cbor:",toarray"`
	Serial int      // a higher one replaces a lower
	Grants []RevokedGrant
}

// RevokedGrant names a grant and the clients that should exclude it.
type RevokedGrant struct {
	_       struct{} `cbor:",toarray"`
	Name    string
	Clients []string
}

var revocationsFormat = codec.Format[Revocations]{Name: "revocation list", Version: 1, MaxBytes: 512 << 10}

// Sign returns the list as the authority's statement.
func (r *Revocations) Sign(master *crypto.MasterKey) []byte {
	return master.Sign(revocationsFormat.Encode(r))
}

// ParseRevocations verifies a signed list. No data is the empty list.
func ParseRevocations(params *crypto.Params, signed []byte) (*Revocations, error) {
	return parseStatement(params, revocationsFormat, signed)
}

// Has reports whether a grant is revoked.
func (r *Revocations) Has(grant string) bool {
	return slices.ContainsFunc(r.Grants, func(g RevokedGrant) bool { return g.Name == grant })
}
