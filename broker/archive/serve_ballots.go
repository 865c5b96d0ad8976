package archive

import (
	"context"

	"github.com/vennstream/venn/internal/protocol"
)

// ballots lets a holder find earlier terms, to approve them by their fingerprint.
func (h *roundHandlers) ballots(ctx context.Context, name string, _ *protocol.Nothing) (*protocol.Digests, error) {
	h.announcer.settled(ctx)
	page := &protocol.Digests{}
	for _, b := range h.ledger.Ballots(name) {
		page.Secrets = append(page.Secrets, b.Secret.Digest())
	}
	return page, nil
}
