package archive

import (
	"crypto/ed25519"
	"errors"
	"fmt"

	"github.com/nats-io/nkeys"

	"github.com/vennstream/venn/internal/codec"
	"github.com/vennstream/venn/internal/fault"
)

// A notice is a decision that one archive puts into the batch stream, so that
// every archive applies it, also one that is down at the time.
//
// NATS lets any user have a reply sent to any subject, these too. So a notice is
// either a signed record, or vouched for with the broker key.
const (
	noticeGrant    = "grant"    // the certificate of a grant that has a worker
	noticeDeclare  = "declare"  // that of an issued grant that may have none
	noticeKey      = "key"      // a registration
	noticeSecret   = "secret"   // a group secret
	noticeDecision = "decision" // an approval or a refusal
	noticeRetract  = "retract"  // a retraction
	noticeRevoke   = "revoke"   // the authority's list of revoked grants
	noticeRetire   = "retire"   // and of retired keys
	noticePrune    = "prune"    // vouched for: a PruneRequest
	noticeTaken    = "taken"    // vouched for: the manifest of a set that was taken out of the stream
	noticeShare    = "share"    // vouched for: a part of a share
	noticeFetch    = "fetch"    // vouched for: a store.Fetch
	noticeRoster   = "roster"   // vouched for: a store.Roster
)

// voucher signs, with the broker key, the notices that carry no signature of their own.
type voucher struct{ signer nkeys.KeyPair }

func vouchedMessage(kind string, record []byte) []byte {
	return append([]byte("venn/v1/sign/"+kind+"\x00"), record...)
}

// vouch puts the broker key's signature before a record.
func (v *voucher) vouch(kind string, record []byte) ([]byte, error) {
	signature, err := v.signer.Sign(vouchedMessage(kind, record))
	return append(signature, record...), err
}

// applyVouched verifies and decodes a notice that was vouched for, and applies its record.
func applyVouched[T any](v *voucher, kind string, format codec.Format[T], m message, apply func(*T) error) error {
	const n = ed25519.SignatureSize
	if len(m.data) < n || v.signer.Verify(vouchedMessage(kind, m.data[n:]), m.data[:n]) != nil {
		return bad(fmt.Errorf("the broker key did not sign this notice of kind %s", kind))
	}
	record, err := format.Decode(m.data[n:])
	if err != nil {
		return bad(err)
	}
	// The archive vouched for a caller's words, and the store may refuse a name among them.
	err = apply(record)
	if errors.Is(err, fault.ErrInput) {
		return bad(err)
	}
	return err
}
