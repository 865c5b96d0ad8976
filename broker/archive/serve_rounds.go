package archive

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/ledger"
	"github.com/vennstream/venn/internal/protocol"
)

// roundHandlers give a grant's workers what they need to compute a round, but
// for its batches.
type roundHandlers struct {
	store     *store.Store
	ledger    *ledger.Ledger
	announcer *announcer
	registrar *registrar
	grants    *grantIndex
	eraser    *eraser
}

func (h *roundHandlers) routes() []protocol.Route {
	return []protocol.Route{
		protocol.Begin.Handle(h.begin),
		protocol.Ballot.Handle(h.ballot),
		protocol.Ballots.Handle(h.ballots),
		protocol.GetShare.Handle(h.getShare),
		protocol.Tidy.Handle(h.tidy),
	}
}

func (h *roundHandlers) begin(
	ctx context.Context, name string, request *protocol.RoundRequest,
) (*protocol.Digest, error) {
	g, err := h.registrar.recordIfRoom(ctx, name, request.Certificate)
	if err != nil || !g.Proposed {
		return &protocol.Digest{}, err
	}
	ballot, err := h.grants.choose(g, request.Tag)
	if err != nil || !ballot.Opens { // another archive may be ahead
		if err := h.announcer.catchUp(ctx); err != nil {
			return nil, err
		}
		if ballot, err = h.grants.choose(g, request.Tag); err != nil {
			return nil, err
		}
	}
	return &protocol.Digest{Secret: ballot.Secret.Digest()}, nil
}

func (h *roundHandlers) ballot(
	ctx context.Context, name string, request *protocol.Digest,
) (*protocol.BallotPage, error) {
	if err := h.announcer.catchUp(ctx); err != nil {
		return nil, err
	}
	page, approvals := &protocol.BallotPage{}, h.ledger.Approvals(name)
	for _, b := range h.ledger.Ballots(name) {
		if b.Secret.Digest() == request.Secret {
			page.Secret, approvals = b.Secret.Bytes(), b.Approvals
		}
	}
	for _, d := range approvals {
		page.Approvals = append(page.Approvals, d.Bytes())
	}
	return page, nil
}

func (h *roundHandlers) getShare(ctx context.Context, name string, part *protocol.SharePart) (*protocol.Blob, error) {
	h.announcer.settled(ctx)
	if g := h.ledger.GrantInfo(name).Grant; g == nil || !slices.Contains(g.Clients, part.Client) {
		return nil, fmt.Errorf("%w: grant %s does not name %.80q", bus.ErrRefused, name, part.Client)
	}
	data, err := h.store.Share(part)
	return &protocol.Blob{Data: data}, err
}

// tidy follows a grant's writes, which a prune may have overtaken.
func (h *roundHandlers) tidy(
	ctx context.Context, name string, request *protocol.RoundRequest,
) (*protocol.Nothing, error) {
	g, err := h.registrar.recordIfRoom(ctx, name, request.Certificate)
	if err != nil {
		return nil, err
	}
	for _, client := range g.Clients {
		set, err := h.store.Set(request.Tag, client)
		if err != nil || set == nil || !set.Pruned {
			continue // a damaged record is for whoever reads its batches to report
		}
		err = cmp.Or(h.eraser.dropRound(ctx, name, request.Tag), h.eraser.dropPrunedCaches(ctx, name, set))
		if err != nil {
			return nil, err
		}
		missing, _ := set.Missing(client)
		return nil, fmt.Errorf("round %q is %w: waiting for %s", request.Tag, crypto.ErrIncomplete, missing)
	}
	return &protocol.Nothing{}, nil
}
