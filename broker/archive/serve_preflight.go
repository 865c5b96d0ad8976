package archive

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/protocol"
)

// preflight needs no catching up: a publish asks it just after the archive has.
func (h *setHandlers) preflight(
	_ context.Context, name string, request *protocol.PreflightRequest,
) (page *protocol.PreflightPage, err error) {
	page = &protocol.PreflightPage{Now: time.Now()}
	if page.Grants, err = h.grants.concerning(name); err != nil {
		return nil, err
	}
	partners := map[string]bool{}
	for _, grant := range page.Grants {
		d := h.ledger.GrantInfo(grant)
		if own := d.Decision(name); own != nil && own.Refused {
			page.Refused = append(page.Refused, grant)
		}
		if d.Grant != nil && !d.Revoked && concerns(name, d) {
			for _, client := range d.Grant.Clients {
				partners[client] = client != name
			}
		}
	}
	page.Others, err = h.otherSets(name, request.Tag, partners)
	return page, err
}

// otherSets returns the partners' sets under a tag, and under those like it that
// have no set of the client.
func (h *setHandlers) otherSets(client, tag string, partners map[string]bool) (others []protocol.OtherSet, _ error) {
	const most = 256
	room := 768 << 10 // for recipes, since one with linking rules takes up to 12 KiB of the reply
	fold := func(tag string) string { return strings.ToLower(strings.Join(strings.Fields(tag), "")) }
	var alike []protocol.SetName
	want := fold(tag)
	err := h.store.SetNames(func(set protocol.SetName) {
		if (set.Client == client || partners[set.Client]) && fold(set.Tag) == want {
			alike = append(alike, set)
		}
	})
	for _, name := range alike {
		published := name.Tag != tag && slices.Contains(alike, protocol.SetName{Tag: name.Tag, Client: client})
		if name.Client == client || published || len(others) == most {
			continue
		}
		m, set, _ := h.store.Manifest(name.Tag, name.Client) // a damaged one is its client's to hear of
		if m == nil || set.Pruned {
			continue
		}
		room -= len(strings.Join(m.Recipe.Normalizers, " "))
		if room < 0 {
			break
		}
		other := protocol.OtherSet{Tag: name.Tag, Client: name.Client, Recipe: m.Recipe}
		if m.Series != nil {
			other.Series = &crypto.Series{Name: m.Series.Name}
		}
		others = append(others, other)
	}
	return others, err
}
