package archive

import (
	"context"
	"crypto/ed25519"
	"errors"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/protocol"
)

// A notice is a decision that one archive puts into the batch stream, so that
// every archive applies it, also one that is down at the time.
const (
	noticeGrant  = "grant"  // a grant's certificate
	noticeRevoke = "revoke" // the authority's list
	noticePrune  = "prune"  // the broker key's signature, then a PruneRequest
)

// announce appends to the stream and waits until this archive has applied it.
func (s *Service) announce(ctx context.Context, subj string, data []byte) error {
	seq, err := s.conn.Put(ctx, subj, data)
	if err != nil {
		return err
	}
	return s.intake.wait(ctx, seq)
}

func (s *Service) revoke(ctx context.Context, _ string, list *protocol.Blob) (*protocol.Nothing, error) {
	// At once, as the stream may be full or far ahead.
	if err := s.applyRevocations(ctx, list.Data); err != nil {
		return nil, err
	}
	_, err := s.conn.Put(ctx, subject.Notice(noticeRevoke), list.Data)
	return &protocol.Nothing{}, err
}

func (s *Service) applyRevocations(ctx context.Context, signed []byte) error {
	if _, err := protocol.ParseRevocations(s.store.Params, signed); err != nil {
		return fault.Mark(errBad, err)
	}
	if err := s.store.PutRevocations(signed); err != nil {
		return err
	}
	if err := s.loadGrants(); err != nil {
		return err
	}
	return s.dropRevoked(ctx)
}

func pruneMessage(request []byte) []byte { return append([]byte("venn/v1/sign/prune\x00"), request...) }

// prune also removes the results of the sets' rounds. The notice is signed
// because NATS lets any user have a reply sent to any subject, this one too.
func (s *Service) prune(ctx context.Context, _ string, request *protocol.PruneRequest) (*protocol.Nothing, error) {
	encoded := protocol.Prune.Request.Encode(request)
	signature, err := s.signer.Sign(pruneMessage(encoded))
	if err != nil {
		return nil, err
	}
	notice := append(signature, encoded...) //nolint:gocritic // signature is not used again
	// At once, as a full disk may be what holds the stream up.
	if err := s.applyPrune(notice); err != nil {
		return nil, err
	}
	for _, set := range request.Sets {
		tag := subject.Tag(set.Tag)
		for _, filter := range []string{subject.Result(subject.Any, tag, subject.Any, subject.Any), subject.Round(subject.Any, tag)} {
			if err := s.conn.Purge(ctx, subject.ResultStream, filter); err != nil {
				return nil, err
			}
		}
	}
	_, err = s.conn.Put(ctx, subject.Notice(noticePrune), notice)
	return &protocol.Nothing{}, err
}

func (s *Service) applyPrune(notice []byte) error {
	const n = ed25519.SignatureSize
	if len(notice) < n || s.signer.Verify(pruneMessage(notice[n:]), notice[:n]) != nil {
		return fault.Mark(errBad, errors.New("the broker key did not sign this order to prune"))
	}
	request, err := protocol.Prune.Request.Decode(notice[n:])
	if err != nil {
		return fault.Mark(errBad, err)
	}
	if err := s.store.Prune(request.Sets); err != nil {
		return err
	}
	select {
	case s.reclaim <- struct{}{}:
	default:
	}
	return nil
}
