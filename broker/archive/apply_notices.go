package archive

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/internal/protocol"
)

func (a *applier) applyNotice(ctx context.Context, kind string, m message) error {
	switch kind {
	case noticeGrant:
		return a.applyGrant(ctx, m)
	case noticeDeclare:
		return a.applyDeclare(m)
	case noticeKey:
		return a.applyKey(m)
	case noticeSecret:
		return a.applySecret(m)
	case noticeDecision:
		return a.applyDecision(ctx, m)
	case noticeRetract:
		return a.applyRetraction(ctx, m)
	case noticeRevoke:
		return a.applyRevocations(ctx, m)
	case noticeRetire:
		return a.applyRetired(m)
	case noticePrune:
		return applyVouched(a.voucher, kind, protocol.Prune.Request, m, func(r *protocol.PruneRequest) error {
			return a.applyPrune(ctx, r.Sets)
		})
	case noticeTaken:
		return applyVouched(a.voucher, kind, protocol.Claim.Request, m, func(manifest *protocol.Blob) error {
			return a.applyTaken(manifest.Data, m.at)
		})
	case noticeShare:
		return applyVouched(a.voucher, kind, protocol.PutShare.Request, m, a.store.PutShare)
	case noticeFetch:
		return applyVouched(a.voucher, kind, store.FetchFormat, m, a.store.PutFetch)
	case noticeRoster:
		return applyVouched(a.voucher, kind, store.RosterFormat, m, func(r *store.Roster) error {
			return a.applyRoster(ctx, r)
		})
	}
	return bad(errors.New("it is a notice of no known kind"))
}

func (a *applier) applyGrant(ctx context.Context, m message) error {
	g, err := a.store.Params.ParseGrant(m.data)
	if err != nil {
		return bad(err)
	}
	if err := a.ledger.CheckProposal(g); err != nil {
		return bad(err)
	}
	if a.grants.subscribed(g.Name) || a.ledger.Revoked(g.Name) {
		return nil
	}
	a.ledger.AddGrant(g)
	if err := a.queues.ensure(ctx, g, g.Issued); err != nil {
		return err
	}
	if err := a.store.PutGrant(g); err != nil {
		return err
	}
	a.grants.subscribe(g.Name)
	a.agenda.addGrant(g)
	a.log.Info("grant registered", "grant", g.Name)
	return nil
}

func (a *applier) applyDeclare(m message) error {
	g, err := a.store.Params.ParseGrant(m.data)
	if err != nil || g.Proposed {
		return bad(cmp.Or(err, errors.New("a proposed grant joins instead")))
	}
	if err := a.ledger.CheckProposal(g); err != nil {
		return bad(err)
	}
	if err := a.store.Declare(g); err != nil {
		return err
	}
	a.ledger.AddGrant(g)
	a.agenda.addGrant(g)
	return nil
}

func (a *applier) applyKey(m message) error {
	retired, err := a.store.Retired()
	if err != nil {
		return err
	}
	key, err := a.admission.checkKey(retired, m.data, m.at)
	if err != nil || key.stored {
		return err
	}
	if err := a.store.PutKey(key.Registration); err != nil {
		return err
	}
	a.ledger.AddKey(key.Registration)
	a.agenda.addGrant(key.Grant)
	a.log.Info("key registered", "name", key.Name, "generation", key.Generation)
	return nil
}

func (a *applier) applySecret(m message) error {
	secret, err := a.store.Params.ParseGroupSecret(m.data)
	if err != nil {
		return bad(err)
	}
	if err := a.ledger.CheckProposal(secret.Terms.Grant); err != nil {
		return bad(err)
	}
	for _, member := range secret.Terms.Members {
		if stored, err := a.store.HasKey(member); !stored {
			return cmp.Or(err, bad(fmt.Errorf("its terms hold a key of %s that is not registered", member.Name)))
		}
	}
	if err := a.store.PutSecret(secret); errors.Is(err, protocol.ErrTaken) {
		return nil // it lost a race, which is nobody's fault
	} else if err != nil {
		return err
	}
	a.ledger.AddSecret(secret)
	return nil
}

func (a *applier) applyDecision(ctx context.Context, m message) error {
	d, err := a.store.Params.ParseDecision(m.data)
	if err != nil {
		return bad(err)
	}
	retired, err := a.store.Retired()
	if err != nil {
		return err
	}
	if err := a.admission.checkShare(d); err != nil {
		return err
	}
	if err := a.admission.checkSigner(retired, d.Client, d.Generation, d.Registration()); err != nil {
		return err
	}
	if err := a.store.PutDecision(d); errors.Is(err, protocol.ErrTaken) {
		return nil // the client approved twice at once
	} else if err != nil {
		return err
	}
	a.ledger.AddDecision(d)
	info := a.ledger.GrantInfo(d.Grant)
	if d.Refused || info.Grant == nil || info.Revoked || !a.grants.subscribed(d.Grant) {
		return nil
	}
	// Rounds may have waited for this approval.
	if err := a.queues.ensure(ctx, info.Grant, time.Now()); err != nil {
		return err
	}
	return a.queues.queueStored(ctx, info.Grant, info.Grant.Issued)
}

// applyRoster closes a round, unless another roster came first. It queues the round either way,
// since this may be the second try at a message whose roster is stored.
func (a *applier) applyRoster(ctx context.Context, r *store.Roster) error {
	first, err := a.store.Roster(r.Grant, r.Tag)
	if errors.Is(err, protocol.ErrCorrupt) { // this one may have lost to it, so it is no copy to mend it with
		return bad(err)
	} else if err != nil {
		return err
	}
	if first == nil {
		if err := a.store.PutRoster(r); err != nil {
			return err
		}
		a.log.Info("round closed", "grant", r.Grant, "round", r.Tag, "clients", len(r.Clients))
		first = r
	}
	info := a.ledger.GrantInfo(r.Grant)
	if info.Grant == nil || info.Revoked || !a.grants.subscribed(r.Grant) {
		return nil
	}
	return a.queues.queueClosed(ctx, info.Grant, first)
}

func (a *applier) applyRetraction(ctx context.Context, msg message) error {
	r, err := a.store.Params.ParseRetraction(msg.data)
	if err != nil {
		return bad(err)
	}
	retired, err := a.store.Retired()
	if err != nil {
		return err
	}
	m := r.Manifest
	if err := a.admission.checkSigner(retired, m.Client, r.Generation, r.Registration); err != nil {
		return err
	}
	if err := a.store.Retract(m, msg.data, msg.at); err != nil {
		return err
	}
	return a.eraser.afterPrune(ctx, []protocol.SetName{{Tag: m.Tag, Client: m.Client}})
}

func (a *applier) applyPrune(ctx context.Context, sets []protocol.SetName) error {
	if err := a.store.Prune(sets); err != nil {
		return err
	}
	return a.eraser.afterPrune(ctx, sets)
}

func (a *applier) applyTaken(manifest []byte, at time.Time) error {
	m, err := a.store.Params.ParseManifest(manifest)
	if err != nil {
		return bad(err)
	}
	return a.store.PutManifest(m, at)
}

func (a *applier) applyRevocations(ctx context.Context, m message) error {
	list, err := protocol.ParseRevocations(a.store.Params, m.data)
	if err != nil {
		return bad(err)
	}
	if err := a.store.PutRevocations(m.data); err != nil {
		return err
	}
	a.ledger.AddRevocations(list)
	return a.queues.dropRevoked(ctx)
}

func (a *applier) applyRetired(m message) error {
	list, err := protocol.ParseRetired(a.store.Params, m.data)
	if err != nil {
		return bad(err)
	}
	a.ledger.AddRetired(list)
	return a.store.PutRetired(m.data)
}
