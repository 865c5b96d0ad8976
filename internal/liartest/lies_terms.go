package liartest

import (
	"slices"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/ledger"
	"github.com/vennstream/venn/internal/protocol"
)

// RivalTerms shows a second proposal under a grant's name. It reveals items, and forms
// the IDs from [CovetedColumn] too.
var RivalTerms = rewrite(protocol.GrantInfo, Forged, "a second proposal", func(h *Host, r *Request, page *protocol.GrantInfoPage) bool {
	g := h.grant(asked(protocol.GrantInfo, r).Grant)
	if g != nil {
		page.Certificate, page.Secret = h.forger.rival(g).Grant().Certificate(), nil
	}
	return g != nil
})

// Terms returns a proposal of which the host is the holder, with the true keys of its clients.
func (h *Host) Terms(spec crypto.GrantSpec) *crypto.Terms {
	var members [][]byte
	for _, client := range spec.Clients {
		members = append(members, h.registration(client).Bytes())
	}
	return must(h.params.NewTerms(h.forger.propose(spec).Grant().Certificate(), members))
}

// Show answers every question about a grant with these terms.
func Show(t *crypto.Terms) Lie {
	return Instead(protocol.GrantInfo, *(&ledger.GrantInfo{Grant: t.Grant, Members: t.Members}).Page())
}

var standInMembers = rewrite(protocol.GrantInfo, Forged, "stand-ins for the others", func(h *Host, r *Request, page *protocol.GrantInfoPage) bool {
	g := h.grant(asked(protocol.GrantInfo, r).Grant)
	if g == nil || len(page.Members) == 0 {
		return false
	}
	for k, client := range g.Clients {
		if client != r.Party {
			page.Members[k] = h.forger.standIn(client, 1).Registration()
		}
	}
	page.Secret = nil
	return true
})

func dealtGrant(h *Host, r *Request) string {
	return must(h.params.ParseGroupSecret(asked(protocol.Deal, r).Data)).Terms.Grant.Name
}

func askedGrant(_ *Host, r *Request) string { return asked(protocol.Secret, r).Grant }

func standInSecret[Q any](op protocol.Op[Q, protocol.Blob], grantOf func(*Host, *Request) string) Lie {
	return tailor(op, Forged, "the group secret of stand-ins", func(h *Host, r *Request) *protocol.Blob {
		if g := h.grant(grantOf(h, r)); g != nil {
			return &protocol.Blob{Data: h.forger.ballot(g).secret.Bytes()}
		}
		return nil
	})
}

var ownSecret = tailor(protocol.Deal, Forked, "each dealer came first", func(_ *Host, r *Request) *protocol.Blob {
	return asked(protocol.Deal, r)
})

// standInApproval would lift the client's last decision, if it took that for its own.
var standInApproval = rewrite(protocol.OwnDecisions, Forged, "a stand-in's later approval", func(h *Host, r *Request, page *protocol.Records) bool {
	for _, d := range slices.Backward(h.Decisions()) {
		if g := h.grant(d.Grant); d.Client == r.Party && g != nil {
			b := h.forger.ballot(g)
			page.Records = append(page.Records, b.page().Approvals...)
			h.coverWith(r.Party, KindOf(protocol.Secret), always(replyWith(protocol.Secret, protocol.Blob{Data: b.secret.Bytes()})))
			return true
		}
	}
	return false
})

func reversed(op protocol.Op[protocol.Cursor, protocol.Records]) Lie {
	return rewrite(op, Reordered, "the last record first", func(_ *Host, _ *Request, page *protocol.Records) bool {
		slices.Reverse(page.Records)
		return len(page.Records) > 1
	})
}
