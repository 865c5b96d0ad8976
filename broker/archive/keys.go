package archive

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/protocol"
)

// join registers the key that a party drew with its invitation. It goes through
// the stream, so that all archives agree on the first.
func (s *Service) join(ctx context.Context, name string, registration *protocol.Blob) (*protocol.Nothing, error) {
	r, err := s.checkKey(s.ledger.Retired(), registration.Data, time.Now())
	if !r.stored { // an archive that is behind would call a key expired that the others have
		if err := s.catchUp(ctx); err != nil {
			return nil, err
		}
		r, err = s.checkKey(s.ledger.Retired(), registration.Data, time.Now())
	}
	switch {
	case err != nil:
		return nil, err
	case r.Name != name:
		return nil, fmt.Errorf("%w: %s cannot join as %s", bus.ErrRefused, name, r.Name)
	case !r.stored:
		if err := s.announce(ctx, subject.Notice(noticeKey), registration.Data); err != nil {
			return nil, err
		}
		if r, err = s.checkKey(s.ledger.Retired(), registration.Data, time.Now()); err == nil && !r.stored {
			err = errStreamAnew
		}
	}
	return &protocol.Nothing{}, err
}

type checkedKey struct {
	*crypto.Registration
	stored bool
}

// checkKey returns why a registration that arrives at that time is refused, if it is.
func (s *Service) checkKey(retired *protocol.Retired, data []byte, at time.Time) (key checkedKey, err error) {
	if key.Registration, err = s.store.Params.ParseRegistration(data); err != nil {
		return key, bad(fmt.Errorf("%w: %w", bus.ErrRefused, err))
	}
	if err := s.ledger.CheckCurrent(retired, key.Name, key.Generation); err != nil {
		return key, bad(err)
	}
	switch key.stored, err = s.store.HasKey(key.Registration); {
	case errors.Is(err, protocol.ErrTaken):
		err = fault.Mark(err, fmt.Errorf("the invitation of %s has already been used, for another key", key.Name))
	case err == nil && !key.stored && at.After(key.Expires):
		err = bad(fault.Inputf("the invitation of %s expired on %s; ask the authority for another", key.Name, key.Expires.Format(time.RFC3339)))
	}
	return key, err
}

// checkHolder refuses a key that is not, or cannot become, the registered one.
func (s *Service) checkHolder(registration []byte) error {
	_, err := s.checkKey(s.ledger.Retired(), registration, time.Now())
	return fault.Mark(bus.ErrRefused, err)
}

func (s *Service) applyKey(m message) error {
	retired, err := s.store.Retired()
	if err != nil {
		return err
	}
	key, err := s.checkKey(retired, m.data, m.at)
	if err != nil || key.stored {
		return err
	}
	if err := s.store.PutKey(key.Registration); err != nil {
		return err
	}
	s.ledger.AddKey(key.Registration)
	s.log.Info("key registered", "name", key.Name, "generation", key.Generation)
	return nil
}

// checkSigner refuses an order that was signed by a key other than the present
// one of its client. The registration is nil for a key that the authority made.
func (s *Service) checkSigner(retired *protocol.Retired, client string, generation int, registration []byte) error {
	if registration == nil {
		return bad(s.ledger.CheckCurrent(retired, client, generation))
	}
	key, err := s.checkKey(retired, registration, time.Time{})
	if err == nil && !key.stored {
		err = bad(fmt.Errorf("%w: this key of %s is not registered; join again with its invitation", bus.ErrRefused, client))
	}
	return err
}

// checkCaller is checkSigner for a request of the party called name.
func (s *Service) checkCaller(ctx context.Context, name, client string, generation int, registration []byte) error {
	if client != name {
		return fmt.Errorf("%w: %s cannot sign for %s", bus.ErrRefused, name, client)
	}
	if registration != nil {
		_, err := s.join(ctx, name, &protocol.Blob{Data: registration}) // if it was cut short, or this archive is behind
		return err
	}
	return s.checkSigner(s.ledger.Retired(), client, generation, nil)
}
