package archive

import (
	"context"
	"slices"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/sibling"
)

// standing tells a client what its set meets in a round. It is advice, so a grant whose
// records cannot be read is taken for one whose round is open.
func (h *setHandlers) standing(
	ctx context.Context, name string, request *protocol.StandingRequest,
) (*protocol.StandingPage, error) {
	if err := crypto.CheckTag(request.Tag); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, settleTimeout)
	defer cancel()
	page := &protocol.StandingPage{}
	for _, d := range h.ledger.GrantInfos() {
		g := d.Grant
		if g == nil || d.Revoked || !slices.Contains(g.Clients, name) {
			continue
		}
		if g.Quorum > 0 {
			if roster, _ := h.closer.close(ctx, g, request.Tag); roster != nil && !roster.Has(name) {
				if d.Refusal() == nil {
					page.Late = append(page.Late, protocol.ClosedRound{Grant: g.Name, Closed: roster.Closed})
				}
				continue
			}
		}
		matched := h.matched(g, request.Tag)
		page.Matched = append(page.Matched, matched...)
		if g.Name == request.Grant {
			page.MatchedByGrant = matched
		}
	}
	slices.Sort(page.Matched)
	page.Matched = slices.Compact(page.Matched)
	return page, nil
}

// matched returns the clients whose sets a round would match with each other.
func (h *setHandlers) matched(g *crypto.Grant, tag string) []string {
	switch {
	case separate(g):
		return nil
	case g.Quorum == 0:
		return g.Clients
	}
	return slices.DeleteFunc(slices.Clone(g.Clients), func(client string) bool {
		m, set, _ := h.store.Manifest(tag, client)
		return m == nil || set.Pruned || g.Takes(sibling.Token{}, m) != nil || h.grants.leavesOut(g, tag, client)
	})
}
