package archive

import (
	"context"

	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/sibling"
)

// A released client would fail to list any grant if it met terms that it cannot read.

// unreadable reports whether a released client of that name would meet such terms.
func (h *consentHandlers) unreadable(name, grant string) bool {
	info := h.ledger.GrantInfo(grant)
	return info.Grant != nil && concerns(name, info) && !info.Grant.Released(sibling.Token{})
}

// listReleasedGrants lists such a grant under a name that says what to do. The client
// prints that as a grant without terms.
func (h *consentHandlers) listReleasedGrants(ctx context.Context, name string, request *protocol.Nothing) (*protocol.Names, error) {
	const longestName = 63
	listed, err := h.listGrants(ctx, name, request)
	for i, grant := range listed.Names {
		if h.unreadable(name, grant) {
			advice := "upgrade-venn-to-see-" + grant
			listed.Names[i] = advice[:min(len(advice), longestName)]
		}
	}
	return listed, err
}

func (h *consentHandlers) releasedGrantInfo(
	ctx context.Context, name string, request *protocol.GrantInfoRequest,
) (*protocol.GrantInfoPage, error) {
	page, err := h.grantInfo(ctx, name, request)
	if err == nil && h.unreadable(name, request.Grant) {
		return nil, fault.Inputf("grant %s has terms that this release cannot read; upgrade Venn", request.Grant)
	}
	return page, err
}
