package archive

import (
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"time"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/internal/codec"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/protocol"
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
)

func (s *Service) applyNotice(ctx context.Context, kind string, m message) error {
	switch kind {
	case noticeGrant:
		return s.applyGrant(ctx, m)
	case noticeDeclare:
		return s.applyDeclare(m)
	case noticeKey:
		return s.applyKey(m)
	case noticeSecret:
		return s.applySecret(m)
	case noticeDecision:
		return s.applyDecision(ctx, m)
	case noticeRetract:
		return s.applyRetraction(ctx, m)
	case noticeRevoke:
		return s.applyRevocations(ctx, m)
	case noticeRetire:
		return s.applyRetired(m)
	case noticePrune:
		return applyVouched(s, kind, protocol.Prune.Request, m, func(r *protocol.PruneRequest) error { return s.applyPrune(ctx, r.Sets) })
	case noticeTaken:
		return applyVouched(s, kind, protocol.Claim.Request, m, func(manifest *protocol.Blob) error { return s.applyTaken(manifest.Data, m.at) })
	case noticeShare:
		return applyVouched(s, kind, protocol.PutShare.Request, m, s.store.PutShare)
	case noticeFetch:
		return applyVouched(s, kind, store.FetchFormat, m, s.store.PutFetch)
	}
	return bad(errors.New("it is a notice of no known kind"))
}

// announce appends to the stream and waits until this archive has applied it.
// It is for what the order of the stream decides.
func (s *Service) announce(ctx context.Context, subj string, data []byte) error {
	seq, err := s.conn.Put(ctx, subj, data)
	if err != nil {
		return err
	}
	return s.intake.wait(ctx, seq)
}

// proclaim applies a notice at once, as the stream may be full or far ahead, and
// then appends it. It is for what comes out the same in any order.
func (s *Service) proclaim(ctx context.Context, kind string, data []byte) error {
	if err := s.applyNotice(ctx, kind, message{data: data, at: time.Now()}); err != nil {
		return err
	}
	_, err := s.conn.Put(ctx, subject.Notice(kind), data)
	return err
}

func vouchedMessage(kind string, record []byte) []byte {
	return append([]byte("venn/v1/sign/"+kind+"\x00"), record...)
}

// vouch puts the broker key's signature before a record.
func (s *Service) vouch(kind string, record []byte) ([]byte, error) {
	signature, err := s.signer.Sign(vouchedMessage(kind, record))
	return append(signature, record...), err
}

func applyVouched[T any](s *Service, kind string, format codec.Format[T], m message, apply func(*T) error) error {
	const n = ed25519.SignatureSize
	if len(m.data) < n || s.signer.Verify(vouchedMessage(kind, m.data[n:]), m.data[:n]) != nil {
		return bad(fmt.Errorf("the broker key did not sign this notice of kind %s", kind))
	}
	record, err := format.Decode(m.data[n:])
	if err != nil {
		return bad(err)
	}
	// The archive vouched for a caller's words, and the store may refuse a name among them.
	if err = apply(record); errors.Is(err, fault.ErrInput) {
		return bad(err)
	}
	return err
}
