package archive

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/ledger"
	"github.com/vennstream/venn/internal/protocol"
)

// admission decides whose keys, certificates and sets the archive takes. It
// changes nothing, so a request and the message that follows from it are judged
// by the same checks.
type admission struct {
	store          *store.Store
	ledger         *ledger.Ledger
	maxClientBytes int64
}

type checkedKey struct {
	*crypto.Registration
	stored bool
}

// checkKey returns why a registration that arrives at that time is refused, if it is.
func (a *admission) checkKey(retired *protocol.Retired, data []byte, at time.Time) (key checkedKey, err error) {
	if key.Registration, err = a.store.Params.ParseRegistration(data); err != nil {
		return key, bad(fmt.Errorf("%w: %w", bus.ErrRefused, err))
	}
	if key.Grant != nil {
		if err := a.ledger.CheckProposal(key.Grant); err != nil {
			return key, bad(err)
		}
	}
	if err := a.ledger.CheckCurrent(retired, key.Name, key.Generation); err != nil {
		return key, bad(err)
	}
	key.stored, err = a.store.HasKey(key.Registration)
	switch {
	case errors.Is(err, protocol.ErrTaken):
		err = fault.Mark(err, fmt.Errorf("the invitation of %s has already been used, for another key", key.Name))
	case err == nil && !key.stored && at.After(key.Expires):
		err = bad(fault.Inputf("the invitation of %s expired on %s; ask the authority for another",
			key.Name, key.Expires.Format(time.RFC3339)))
	}
	return key, err
}

// checkHolder refuses a key that is not, or cannot become, the registered one.
func (a *admission) checkHolder(registration []byte) error {
	_, err := a.checkKey(a.ledger.Retired(), registration, time.Now())
	return fault.Mark(bus.ErrRefused, err)
}

// checkSigner refuses an order that was signed by a key other than the present
// one of its client. The registration is nil for a key that the authority made.
func (a *admission) checkSigner(retired *protocol.Retired, client string, generation int, registration []byte) error {
	if registration == nil {
		return bad(a.ledger.CheckCurrent(retired, client, generation))
	}
	key, err := a.checkKey(retired, registration, time.Time{})
	if err == nil && !key.stored {
		err = bad(fmt.Errorf("%w: this key of %s is not registered; join again with its invitation",
			bus.ErrRefused, client))
	}
	return err
}

// checkCertificate verifies that a certificate is the present one of the grant called name.
func (a *admission) checkCertificate(name string, certificate []byte) (*crypto.Grant, error) {
	if d := a.ledger.GrantInfo(name); d.Grant != nil && !d.Revoked && bytes.Equal(d.Grant.Certificate(), certificate) {
		return d.Grant, nil
	}
	g, err := a.store.Params.ParseGrant(certificate)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", bus.ErrRefused, err)
	}
	if a.ledger.Revoked(name) || g.Name != name {
		return nil, fmt.Errorf("%w: grant %s was revoked, or this is not its certificate", bus.ErrRefused, name)
	}
	if g.Proposed {
		return g, a.checkHolder(certificate)
	}
	return g, fault.Mark(bus.ErrRefused, a.ledger.CheckProposal(g))
}

// checkClaim returns why a new set is refused, if it is.
func (a *admission) checkClaim(retired *protocol.Retired, m *crypto.Manifest, at time.Time) error {
	if err := a.ledger.CheckCurrent(retired, m.Client, m.Generation); err != nil {
		return bad(err)
	}
	if registration := m.Registration(); registration != nil {
		if _, err := a.checkKey(retired, registration, at); err != nil {
			return err
		}
	}
	return a.checkQuota(m.Client, reserved(store.NewSet(m, time.Time{})))
}

// checkShare keeps an approval from counting before all of its share is stored.
func (a *admission) checkShare(d *crypto.Decision) error {
	for n := range protocol.ShareParts(d) {
		if _, err := a.store.Share(&protocol.SharePart{Client: d.Client, Share: d.Share, Number: n}); err != nil {
			return bad(err)
		}
	}
	return nil
}
