package archive

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/protocol"
)

// deal offers a group secret, and returns the one that came first in the stream.
func (s *Service) deal(ctx context.Context, name string, record *protocol.Blob) (*protocol.Blob, error) {
	secret, err := s.store.Params.ParseGroupSecret(record.Data)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", bus.ErrRefused, err)
	}
	if secret.Dealer != name {
		return nil, fmt.Errorf("%w: %s cannot offer a group secret of %s", bus.ErrRefused, name, secret.Dealer)
	}
	if s.ledger.Secret(secret.Terms) == nil {
		if err := s.announce(ctx, subject.Notice(noticeSecret), record.Data); err != nil {
			return nil, err
		}
	}
	first := s.ledger.Secret(secret.Terms)
	if first == nil {
		return nil, fmt.Errorf("%w: the terms of grant %s hold a key that is not registered", bus.ErrRefused, secret.Terms.Grant.Name)
	}
	return &protocol.Blob{Data: first.Bytes()}, nil
}

func (s *Service) applySecret(m message) error {
	secret, err := s.store.Params.ParseGroupSecret(m.data)
	if err != nil {
		return bad(err)
	}
	for _, member := range secret.Terms.Members {
		if stored, err := s.store.HasKey(member); !stored {
			return cmp.Or(err, bad(fmt.Errorf("its terms hold a key of %s that is not registered", member.Name)))
		}
	}
	if err := s.store.PutSecret(secret); errors.Is(err, protocol.ErrTaken) {
		return nil // it lost a race, which is nobody's fault
	} else if err != nil {
		return err
	}
	s.ledger.AddSecret(secret)
	return nil
}

func (s *Service) putShare(ctx context.Context, name string, part *protocol.SharePart) (*protocol.Nothing, error) {
	if part.Client != name || part.Number < 0 || len(part.Data) > protocol.SharePartBytes {
		return nil, fmt.Errorf("%w: this is no part of a share of %s", bus.ErrRefused, name)
	}
	notice, err := s.vouch(noticeShare, protocol.PutShare.Request.Encode(part))
	if err == nil {
		err = s.announce(ctx, subject.Notice(noticeShare), notice)
	}
	return &protocol.Nothing{}, err
}

func (s *Service) decide(ctx context.Context, name string, record *protocol.Blob) (*protocol.Nothing, error) {
	d, err := s.store.Params.ParseDecision(record.Data)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", bus.ErrRefused, err)
	}
	if err := s.checkCaller(ctx, name, d.Client, d.Generation, d.Registration()); err != nil {
		return nil, err
	}
	if d.Refused {
		return &protocol.Nothing{}, s.proclaim(ctx, noticeDecision, record.Data)
	}
	if err := s.announce(ctx, subject.Notice(noticeDecision), record.Data); err != nil {
		return nil, err
	}
	return &protocol.Nothing{}, s.checkShare(d)
}

// checkShare keeps an approval from counting before all of its share is stored.
func (s *Service) checkShare(d *crypto.Decision) error {
	for n := range protocol.ShareParts(d) {
		if _, err := s.store.Share(&protocol.SharePart{Client: d.Client, Share: d.Share, Number: n}); err != nil {
			return bad(err)
		}
	}
	return nil
}

func (s *Service) applyDecision(ctx context.Context, m message) error {
	d, err := s.store.Params.ParseDecision(m.data)
	if err != nil {
		return bad(err)
	}
	retired, err := s.store.Retired()
	if err = cmp.Or(err, s.checkShare(d)); err != nil {
		return err
	}
	if err := s.checkSigner(retired, d.Client, d.Generation, d.Registration()); err != nil {
		return err
	}
	if err := s.store.PutDecision(d); errors.Is(err, protocol.ErrTaken) {
		return nil // the client approved twice at once
	} else if err != nil {
		return err
	}
	s.ledger.AddDecision(d)
	if grantInfo := s.ledger.GrantInfo(d.Grant); !d.Refused && grantInfo.Grant != nil && !grantInfo.Revoked && s.grants.has(d.Grant) {
		if err := s.ensureGrant(ctx, grantInfo.Grant, time.Now()); err != nil {
			return err
		}
		return s.queueStored(ctx, grantInfo.Grant, grantInfo.Grant.Issued)
	}
	return nil
}
