package archive

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/fault"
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
	closer    *closer
}

func (h *roundHandlers) routes() []protocol.Route {
	return []protocol.Route{
		protocol.Begin.Handle(h.begin),
		protocol.GetRoster.Handle(h.roster),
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
	if err != nil {
		return nil, err
	}
	ballot, err := h.grants.choose(g, request.Tag)
	if err != nil || ballot != nil && !ballot.Opens { // another archive may be ahead
		if err := h.announcer.catchUp(ctx); err != nil {
			return nil, err
		}
		ballot, err = h.grants.choose(g, request.Tag)
	}
	if errors.Is(err, errNotClosed) {
		if _, err := h.close(ctx, g, request.Tag); err != nil {
			return nil, err
		}
		ballot, err = h.grants.choose(g, request.Tag)
	}
	if ballot == nil {
		return &protocol.Digest{}, err
	}
	return &protocol.Digest{Secret: ballot.Secret.Digest()}, nil
}

func (h *roundHandlers) roster(
	ctx context.Context, name string, request *protocol.RoundRequest,
) (*protocol.Roster, error) {
	g, err := h.registrar.recordIfRoom(ctx, name, request.Certificate)
	if err != nil {
		return nil, err
	}
	if g.Quorum == 0 {
		return &protocol.Roster{Clients: g.Clients}, nil
	}
	roster, err := h.close(ctx, g, request.Tag)
	if err != nil {
		return nil, err
	}
	return &protocol.Roster{Clients: roster.Clients}, nil
}

// close is the closer's, but an open round also says whose approval it lacks.
func (h *roundHandlers) close(ctx context.Context, g *crypto.Grant, tag string) (*store.Roster, error) {
	roster, err := h.closer.close(ctx, g, tag)
	if open, ok := errors.AsType[*openError](err); ok {
		waiting := open.progress()
		waiting.Unapproved = h.ledger.GrantInfo(g.Name).Status().Unapproved
		err = fault.Mark(crypto.ErrIncomplete, errors.New(waiting.String()))
	}
	return roster, err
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
	clients, err := h.grants.inRound(g, request.Tag)
	if err != nil { // the eraser then goes by the round's record
		clients = g.Clients
	}
	for _, client := range clients {
		set, err := h.store.Set(request.Tag, client)
		if err != nil || set == nil || !set.Pruned {
			continue // a damaged record is for whoever reads its batches to report
		}
		ended, err := h.eraser.dropUse(ctx, g, protocol.SetName{Tag: request.Tag, Client: client})
		if err := cmp.Or(err, h.eraser.dropPrunedCaches(ctx, name, set)); err != nil {
			return nil, err
		}
		if ended {
			missing, _ := set.Missing(client)
			return nil, fmt.Errorf("round %q is %w: waiting for %s", request.Tag, crypto.ErrIncomplete, missing)
		}
	}
	return &protocol.Nothing{}, nil
}
