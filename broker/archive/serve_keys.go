package archive

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/ledger"
	"github.com/vennstream/venn/internal/protocol"
)

// registrar takes in the keys of parties, and the certificates of grants.
type registrar struct {
	store     *store.Store
	ledger    *ledger.Ledger
	admission *admission
	announcer *announcer
	grants    *grantIndex
	queues    *queues
}

func (h *registrar) routes() []protocol.Route {
	return []protocol.Route{
		protocol.JoinKey.Handle(h.join),
		protocol.Declare.Handle(h.declare),
		protocol.Register.Handle(h.register),
	}
}

// join registers the key that a party drew with its invitation. It goes through
// the stream, so that all archives agree on the first.
func (h *registrar) join(ctx context.Context, name string, registration *protocol.Blob) (*protocol.Nothing, error) {
	check := func() (checkedKey, error) {
		return h.admission.checkKey(h.ledger.Retired(), registration.Data, time.Now())
	}
	r, err := check()
	if !r.stored { // an archive that is behind would call a key expired that the others have
		if err := h.announcer.catchUp(ctx); err != nil {
			return nil, err
		}
		r, err = check()
	}
	switch {
	case err != nil:
		return nil, err
	case r.Name != name:
		return nil, fmt.Errorf("%w: %s cannot join as %s", bus.ErrRefused, name, r.Name)
	case !r.stored:
		if err := h.announcer.announce(ctx, subject.Notice(noticeKey), registration.Data); err != nil {
			return nil, err
		}
		r, err = check()
		if err == nil && !r.stored {
			err = errStreamAnew
		}
	}
	return &protocol.Nothing{}, err
}

// checkCaller is checkSigner for a request of the party called name.
func (h *registrar) checkCaller(ctx context.Context, name, client string, generation int, registration []byte) error {
	if client != name {
		return fmt.Errorf("%w: %s cannot sign for %s", bus.ErrRefused, name, client)
	}
	if registration != nil {
		// Its join may have been cut short, or this archive be behind.
		_, err := h.join(ctx, name, &protocol.Blob{Data: registration})
		return err
	}
	return h.admission.checkSigner(h.ledger.Retired(), client, generation, nil)
}

// recordGrant checks a certificate, and makes sure that the grant's clients can see
// the grant. It goes through the stream, so that all archives agree on the first
// proposal under a name.
func (h *registrar) recordGrant(ctx context.Context, name string, certificate []byte) (*crypto.Grant, error) {
	g, err := h.admission.checkCertificate(name, certificate)
	switch known := h.ledger.GrantInfo(name).Grant; {
	case err != nil || known == g:
		return g, err
	case g.Proposed:
		_, err := h.join(ctx, name, &protocol.Blob{Data: certificate})
		return g, err
	case known != nil:
		return g, nil
	}
	if err := h.announcer.offer(ctx, subject.Notice(noticeDeclare), certificate); err != nil {
		return g, err
	}
	return h.admission.checkCertificate(name, certificate) // another may have come first
}

// recordIfRoom is recordGrant for a request about a round, which a full stream must
// not stop. The clients of an issued grant then see only its name, by its fetches.
func (h *registrar) recordIfRoom(ctx context.Context, name string, certificate []byte) (*crypto.Grant, error) {
	g, err := h.recordGrant(ctx, name, certificate)
	if errors.Is(err, bus.ErrFull) && !g.Proposed {
		return g, nil
	}
	return g, err
}

func (h *registrar) declare(ctx context.Context, _ string, certificate *protocol.Blob) (*protocol.Nothing, error) {
	g, err := h.store.Params.ParseGrant(certificate.Data)
	if err == nil {
		_, err = h.recordGrant(ctx, g.Name, certificate.Data)
	}
	return &protocol.Nothing{}, err
}

func (h *registrar) register(ctx context.Context, name string, certificate *protocol.Blob) (*protocol.Nothing, error) {
	g, err := h.admission.checkCertificate(name, certificate.Data)
	if err == nil && g.Proposed {
		_, err = h.recordGrant(ctx, name, certificate.Data)
	}
	switch {
	case err != nil:
		return nil, err
	case h.grants.subscribed(name):
		return &protocol.Nothing{}, h.queues.ensure(ctx, g, time.Now())
	}
	if err := h.announcer.announce(ctx, subject.Notice(noticeGrant), certificate.Data); err != nil {
		return nil, err
	}
	return &protocol.Nothing{}, fault.Mark(bus.ErrRefused, h.ledger.CheckProposal(g)) // another may have come first
}
