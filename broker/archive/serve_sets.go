package archive

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/ledger"
	"github.com/vennstream/venn/internal/protocol"
)

// setHandlers answer a client that is publishing a set.
type setHandlers struct {
	store     *store.Store
	ledger    *ledger.Ledger
	admission *admission
	announcer *announcer
	registrar *registrar
	grants    *grantIndex
	closer    *closer
}

func (h *setHandlers) routes() []protocol.Route {
	return []protocol.Route{
		protocol.Set.Handle(h.set),
		protocol.Claim.Handle(h.claim),
		protocol.Preflight.Handle(h.preflight),
		protocol.Standing.Handle(h.standing),
		protocol.Parent.Handle(h.parent),
		protocol.Heirs.Handle(h.heirs),
	}
}

func (h *setHandlers) holdings(tag, client string) (*protocol.Holdings, error) {
	set, err := h.store.Set(tag, client)
	if err != nil {
		return nil, err
	}
	held := set.Holdings()
	held.Revocations, err = h.store.Revocations()
	return held, err
}

func (h *setHandlers) set(ctx context.Context, client string, request *protocol.SetRequest) (*protocol.Holdings, error) {
	if request.Current {
		if err := h.announcer.catchUp(ctx); err != nil {
			return nil, err
		}
	}
	return h.holdings(request.Tag, client)
}

// claim sends the manifest through the stream, whose order all archives share,
// so that they agree on the winner when two sets race for a tag.
func (h *setHandlers) claim(ctx context.Context, client string, manifest *protocol.Blob) (*protocol.Holdings, error) {
	m, err := h.store.Params.ParseManifest(manifest.Data)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", bus.ErrRefused, err)
	}
	if m.Client != client {
		return nil, fmt.Errorf("%w: %s cannot publish a set of %s", bus.ErrRefused, client, m.Client)
	}
	if held, err := h.holdings(m.Tag, client); err != nil || len(held.Manifest) > 0 {
		return held, err
	}
	if registration := m.Registration(); registration != nil {
		if _, err := h.registrar.join(ctx, client, &protocol.Blob{Data: registration}); err != nil {
			return nil, err
		}
	}
	if err := h.admission.checkClaim(h.ledger.Retired(), m, time.Now()); err != nil {
		return nil, err
	}
	if err := h.announcer.announce(ctx, subject.Claim(subject.Tag(m.Tag), client), manifest.Data); err != nil {
		return nil, err
	}
	held, err := h.holdings(m.Tag, client)
	if err == nil && len(held.Manifest) == 0 {
		err = cmp.Or(h.admission.checkClaim(h.ledger.Retired(), m, time.Now()), errStreamAnew)
	}
	return held, err
}

// parent needs no catching up: a publish asks it just after the archive has.
func (h *setHandlers) parent(_ context.Context, client string, request *protocol.SeriesRequest) (*protocol.Blob, error) {
	sets, err := h.store.InSeries(client, request.Series)
	for _, set := range sets {
		if _, missing := set.Missing(client); !missing {
			return &protocol.Blob{Data: set.Manifest}, err
		}
	}
	return &protocol.Blob{}, err
}

func (h *setHandlers) heirs(_ context.Context, client string, request *protocol.SetRequest) (*protocol.Names, error) {
	const most = 2048 // of the longest tags fit a message
	sets, err := h.store.Heirs(protocol.SetName{Tag: request.Tag, Client: client})
	tags := &protocol.Names{}
	for _, set := range slices.Backward(sets) {
		if !set.Pruned && len(tags.Names) < most {
			tags.Names = append(tags.Names, set.Tag)
		}
	}
	return tags, err
}
