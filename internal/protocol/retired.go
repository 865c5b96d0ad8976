package protocol

import (
	"fmt"
	"slices"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/codec"
)

// Retired is the authority's list of the keys that no longer count. NATS keeps
// their holders out too, but only once each of its servers has heard.
//
// It stands apart from Revocations, which clients of every release must decode.
type Retired struct {
	_      struct{} `cbor:",toarray"`
	Serial int      // a higher one replaces a lower
	Keys   []RetiredKey
}

// RetiredKey retires the generations of a name up to Through.
type RetiredKey struct {
	_       struct{} `cbor:",toarray"`
	Name    string
	Through int
	Revoked bool // there is no later one
}

var retiredFormat = codec.Format[Retired]{Name: "retired keys", Version: 1, MaxBytes: 768 << 10}

// Sign returns the list as the authority's statement.
func (r *Retired) Sign(master *crypto.MasterKey) []byte { return master.Sign(retiredFormat.Encode(r)) }

// ParseRetired verifies a signed list. No data is the empty list.
func ParseRetired(params *crypto.Params, signed []byte) (*Retired, error) {
	return parseStatement(params, retiredFormat, signed)
}

func parseStatement[T any](params *crypto.Params, format codec.Format[T], signed []byte) (*T, error) {
	if len(signed) == 0 {
		return new(T), nil
	}
	statement, err := params.Verify(signed)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", format.Name, err)
	}
	return format.Decode(statement)
}

// Of returns what the list says of a name, which may be nothing.
func (r *Retired) Of(name string) RetiredKey {
	if i := slices.IndexFunc(r.Keys, func(k RetiredKey) bool { return k.Name == name }); i >= 0 {
		return r.Keys[i]
	}
	return RetiredKey{}
}
