package liartest

import (
	"slices"
	"strings"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/protocol"
)

// forgeManifest replaces a record, if it is a manifest and forge makes something of it.
func (h *Host) forgeManifest(record *[]byte, forge func(*crypto.Manifest) []byte) bool {
	m, err := h.params.ParseManifest(*record)
	if err != nil {
		return false
	}
	forged := forge(m)
	if forged != nil {
		*record = forged
	}
	return forged != nil
}

func (f *forger) copyOf(m *crypto.Manifest) []byte { return f.resign(m, m.Layout, m.Series) }

func resignedSet[Q any](op protocol.Op[Q, protocol.Holdings]) Lie {
	return rewrite(op, Forged, "a stand-in's manifest", func(h *Host, _ *Request, held *protocol.Holdings) bool {
		return h.forgeManifest(&held.Manifest, h.forger.copyOf)
	})
}

var resignedParent = rewrite(protocol.Parent, Forged, "a stand-in's manifest", func(h *Host, _ *Request, parent *protocol.Blob) bool {
	return h.forgeManifest(&parent.Data, h.forger.copyOf)
})

// ShiftedChain shows a set of a series with a chain under which its slots are those of other IDs.
var ShiftedChain = rewrite(protocol.Set, Forged, "a shifted chain", func(h *Host, _ *Request, held *protocol.Holdings) bool {
	return h.forgeManifest(&held.Manifest, h.forger.shift)
})

var shiftedOwnSets = rewrite(protocol.OwnSets, Forged, "shifted chains", func(h *Host, _ *Request, page *protocol.Records) (changed bool) {
	for i := range page.Records {
		changed = h.forgeManifest(&page.Records[i], h.forger.shift) || changed
	}
	return changed
})

var ownClaim = tailor(protocol.Claim, Forked, "each claim came first", func(_ *Host, r *Request) *protocol.Holdings {
	return &protocol.Holdings{Manifest: asked(protocol.Claim, r).Data}
})

// AlwaysFree returns the lies by which a host would be sent a second set under a tag.
func AlwaysFree() []Lie {
	return []Lie{Blank(protocol.Set), Blank(protocol.OwnSets), Blank(protocol.Preflight), ownClaim}
}

var standInBatch = rewrite(protocol.Batch, Forged, "a stand-in's batch", func(h *Host, _ *Request, batch *protocol.Blob) bool {
	batch.Data = h.forger.set(must(h.params.ParseBatch(batch.Data)).Manifest)
	return true
})

// Substitute returns the lies that serve a set of one batch in the place of its client's true one.
func (h *Host) Substitute(batch []byte) []Lie {
	m := must(h.params.ParseBatch(batch)).Manifest
	held := protocol.Holdings{Manifest: m.Bytes()}
	held.Stored.Add(0)
	aboutClient := func(r *Request) bool { return strings.HasSuffix(r.Subject, "."+m.Client) }
	return []Lie{Instead(protocol.Set, held).When(aboutClient), Instead(protocol.Batch, protocol.Blob{Data: batch}).When(aboutClient)}
}

var shortRoster = rewrite(protocol.GetRoster, Forged, "a client was late", func(_ *Host, r *Request, roster *protocol.Roster) bool {
	late := r.random.IntN(len(roster.Clients))
	roster.Clients = slices.Delete(roster.Clients, late, late+1)
	return true
})
