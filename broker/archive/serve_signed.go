package archive

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/ledger"
	"github.com/vennstream/venn/internal/protocol"
)

// signedHandlers give a client back what it has signed. They change nothing.
type signedHandlers struct {
	store     *store.Store
	ledger    *ledger.Ledger
	announcer *announcer
}

func (h *signedHandlers) routes() []protocol.Route {
	return []protocol.Route{
		protocol.OwnDecisions.Handle(h.decisions),
		protocol.OwnSets.Handle(h.sets),
		protocol.Unretracted.Handle(h.unretracted),
		protocol.Secret.Handle(h.secret),
	}
}

func (h *signedHandlers) decisions(ctx context.Context, client string, c *protocol.Cursor) (*protocol.Records, error) {
	if c.After == "" {
		h.announcer.settled(ctx)
	}
	byKey := map[string]*crypto.Decision{}
	for _, d := range h.ledger.DecisionsOf(client) {
		byKey[fmt.Sprintf("%s/%03d/%010d/%t", d.Grant, d.Generation, d.Serial, d.Refused)] = d
	}
	return pageOf(slices.Sorted(maps.Keys(byKey)), c.After, func(key string) []byte { return byKey[key].Bytes() }), nil
}

func (h *signedHandlers) sets(ctx context.Context, client string, c *protocol.Cursor) (*protocol.Records, error) {
	if c.After == "" {
		h.announcer.settled(ctx)
	}
	tags, err := h.store.Tags(client)
	if err != nil {
		return nil, err
	}
	return pageOf(tags, c.After, func(tag string) []byte {
		if order := h.store.Retraction(tag, client); order != nil {
			return order
		}
		set, _ := h.store.Set(tag, client) // a damaged record is for whoever asks for that set to report
		return set.Holdings().Manifest
	}), nil
}

func (h *signedHandlers) unretracted(ctx context.Context, client string, tags *protocol.Names) (*protocol.Names, error) {
	if len(tags.Names) > protocol.MaxUnretracted {
		return nil, fault.Inputf("a request names at most %d tags, not %d", protocol.MaxUnretracted, len(tags.Names))
	}
	for _, tag := range tags.Names {
		if err := crypto.CheckTag(tag); err != nil {
			return nil, err
		}
	}
	retracted := func(tag string) bool { return h.store.Retraction(tag, client) != nil }
	missing := slices.DeleteFunc(tags.Names, retracted)
	if len(missing) > 0 { // another archive may have had them first
		h.announcer.settled(ctx)
		missing = slices.DeleteFunc(missing, retracted)
	}
	return &protocol.Names{Names: missing}, nil
}

func (h *signedHandlers) secret(
	ctx context.Context, client string, request *protocol.SecretRequest,
) (*protocol.Blob, error) {
	secret := h.ledger.SecretByDigest(request.Grant, request.Digest)
	if secret == nil { // another archive may be ahead
		h.announcer.settled(ctx)
		secret = h.ledger.SecretByDigest(request.Grant, request.Digest)
	}
	if secret == nil || !slices.Contains(secret.Terms.Grant.Clients, client) {
		return &protocol.Blob{}, nil
	}
	return &protocol.Blob{Data: secret.Bytes()}, nil
}
