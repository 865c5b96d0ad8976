package archive

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/internal/ledger"
	"github.com/vennstream/venn/internal/protocol"
)

// trust takes in what the store and the broker key say of keys and grants. Each
// list has a serial, so neither an old file nor a wrong clock undoes a revocation.
func (s *Service) trust(key *keyfile.BrokerKey) error {
	s.ledger = ledger.New(s.store.Params)
	s.grants.ledger = s.ledger
	retired, err := protocol.ParseRetired(s.store.Params, key.Retired)
	if err != nil {
		return fmt.Errorf("the broker key: %w", err)
	}
	s.ledger.AddRetired(retired)
	return errors.Join(s.store.PutRevocations(key.Revocations), s.loadGrants())
}

func (s *Service) loadRevocations() error {
	signed, err := s.store.Revocations()
	if err != nil {
		return err
	}
	list, err := protocol.ParseRevocations(s.store.Params, signed)
	if err == nil {
		s.ledger.AddRevocations(list)
	}
	return err
}

func (s *Service) revoke(ctx context.Context, _ string, list *protocol.Blob) (*protocol.Nothing, error) {
	return &protocol.Nothing{}, s.proclaim(ctx, noticeRevoke, list.Data)
}

func (s *Service) applyRevocations(ctx context.Context, m message) error {
	if _, err := protocol.ParseRevocations(s.store.Params, m.data); err != nil {
		return bad(err)
	}
	if err := s.store.PutRevocations(m.data); err != nil {
		return err
	}
	if err := s.loadRevocations(); err != nil {
		return err
	}
	return s.dropRevoked(ctx)
}

// dropRevoked deletes the tasks and state of revoked grants.
func (s *Service) dropRevoked(ctx context.Context) error {
	for _, g := range s.grants.where(true) {
		if err := s.deleteGrantStreams(ctx, g); err != nil {
			return err
		}
	}
	return nil
}

// retire holds for requests at once. It is stored, and holds for the stream's
// messages, from its place in the stream on.
func (s *Service) retire(ctx context.Context, _ string, signed *protocol.Blob) (*protocol.Nothing, error) {
	list, err := protocol.ParseRetired(s.store.Params, signed.Data)
	if err != nil {
		return nil, err
	}
	s.ledger.AddRetired(list)
	if stored, err := s.store.Retired(); len(list.Keys) == 0 || err == nil && stored.Serial >= list.Serial {
		return &protocol.Nothing{}, nil
	}
	_, err = s.conn.Put(ctx, subject.Notice(noticeRetire), signed.Data)
	return &protocol.Nothing{}, err
}

// announceRetired passes the broker key's list on, if the stream has not had it.
func (s *Service) announceRetired(ctx context.Context, signed []byte) {
	for {
		if _, err := s.retire(ctx, subject.Operator, &protocol.Blob{Data: signed}); err == nil || bus.Sleep(ctx, time.Second) != nil {
			return
		}
	}
}

func (s *Service) applyRetired(m message) error {
	list, err := protocol.ParseRetired(s.store.Params, m.data)
	if err != nil {
		return bad(err)
	}
	s.ledger.AddRetired(list)
	return s.store.PutRetired(m.data)
}
