package archive

import (
	"context"
	"fmt"
	"slices"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/ledger"
	"github.com/vennstream/venn/internal/protocol"
)

// consentHandlers show clients their grants, and take their decisions.
type consentHandlers struct {
	store     *store.Store
	ledger    *ledger.Ledger
	admission *admission
	announcer *announcer
	voucher   *voucher
	registrar *registrar
	grants    *grantIndex
}

func (h *consentHandlers) routes() []protocol.Route {
	return []protocol.Route{
		protocol.Grants.Handle(h.listGrants),
		protocol.GrantInfo.Handle(h.grantInfo),
		protocol.ReleasedGrants.Handle(h.listReleasedGrants),
		protocol.ReleasedGrantInfo.Handle(h.releasedGrantInfo),
		protocol.Deal.Handle(h.deal),
		protocol.PutShare.Handle(h.putShare),
		protocol.Decide.Handle(h.decide),
	}
}

func (h *consentHandlers) listGrants(ctx context.Context, name string, _ *protocol.Nothing) (*protocol.Names, error) {
	h.announcer.settled(ctx)
	names, err := h.grants.concerning(name)
	return &protocol.Names{Names: names}, err
}

func (h *consentHandlers) grantInfo(
	ctx context.Context, name string, request *protocol.GrantInfoRequest,
) (*protocol.GrantInfoPage, error) {
	if err := crypto.CheckName(request.Grant); err != nil {
		return nil, err
	}
	h.announcer.settled(ctx)
	d := h.ledger.GrantInfo(request.Grant)
	if d.Grant == nil || !concerns(name, d) { // the caller sees only what it has said itself
		own := &ledger.GrantInfo{Name: d.Name}
		if decision := h.ledger.Newest(d.Name, name); decision != nil {
			own.Decisions = append(own.Decisions, decision)
		}
		d = own
	}
	page := d.Page()
	err := h.store.Fetches(name, d.Name, func(f store.Fetch) {
		page.Fetches++
		page.Fetched = append(page.Fetched[max(0, len(page.Fetched)+1-protocol.MaxFetched):], f.Tag)
	})
	return page, err
}

// deal offers a group secret, and returns the one that came first in the stream.
// Any member may offer it: after a restore, one brings back the secret that it noted.
func (h *consentHandlers) deal(ctx context.Context, name string, record *protocol.Blob) (*protocol.Blob, error) {
	secret, err := h.store.Params.ParseGroupSecret(record.Data)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", bus.ErrRefused, err)
	}
	if g := secret.Terms.Grant; !slices.Contains(g.Clients, name) {
		return nil, fmt.Errorf("%w: grant %s does not name %s", bus.ErrRefused, g.Name, name)
	}
	if h.ledger.Secret(secret.Terms) == nil {
		if err := h.announcer.announce(ctx, subject.Notice(noticeSecret), record.Data); err != nil {
			return nil, err
		}
	}
	first := h.ledger.Secret(secret.Terms)
	if first == nil {
		if err := h.ledger.CheckProposal(secret.Terms.Grant); err != nil {
			return nil, fault.Mark(bus.ErrRefused, err)
		}
		return nil, fmt.Errorf("%w: the terms of grant %s hold a key that is not registered",
			bus.ErrRefused, secret.Terms.Grant.Name)
	}
	return &protocol.Blob{Data: first.Bytes()}, nil
}

func (h *consentHandlers) putShare(
	ctx context.Context, name string, part *protocol.SharePart,
) (*protocol.Nothing, error) {
	if part.Client != name || part.Number < 0 || len(part.Data) > protocol.SharePartBytes {
		return nil, fmt.Errorf("%w: this is no part of a share of %s", bus.ErrRefused, name)
	}
	notice, err := h.voucher.vouch(noticeShare, protocol.PutShare.Request.Encode(part))
	if err == nil {
		err = h.announcer.announce(ctx, subject.Notice(noticeShare), notice)
	}
	return &protocol.Nothing{}, err
}

func (h *consentHandlers) decide(ctx context.Context, name string, record *protocol.Blob) (*protocol.Nothing, error) {
	d, err := h.store.Params.ParseDecision(record.Data)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", bus.ErrRefused, err)
	}
	if err := h.registrar.checkCaller(ctx, name, d.Client, d.Generation, d.Registration()); err != nil {
		return nil, err
	}
	if d.Refused {
		return &protocol.Nothing{}, h.announcer.proclaim(ctx, noticeDecision, record.Data)
	}
	if err := h.announcer.announce(ctx, subject.Notice(noticeDecision), record.Data); err != nil {
		return nil, err
	}
	return &protocol.Nothing{}, h.admission.checkShare(d)
}
