package archive

import (
	"context"
	"time"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/ledger"
	"github.com/vennstream/venn/internal/protocol"
)

// authorityHandlers take the authority's lists of revoked grants and retired keys.
type authorityHandlers struct {
	store     *store.Store
	ledger    *ledger.Ledger
	conn      *bus.Conn
	announcer *announcer
}

func (h *authorityHandlers) routes() []protocol.Route {
	return []protocol.Route{
		protocol.Revoke.Handle(h.revoke),
		protocol.Retire.Handle(h.retire),
	}
}

func (h *authorityHandlers) revoke(ctx context.Context, _ string, list *protocol.Blob) (*protocol.Nothing, error) {
	return &protocol.Nothing{}, h.announcer.proclaim(ctx, noticeRevoke, list.Data)
}

// retire holds for requests at once. It is stored, and holds for the stream's
// messages, from its place in the stream on.
func (h *authorityHandlers) retire(ctx context.Context, _ string, signed *protocol.Blob) (*protocol.Nothing, error) {
	list, err := protocol.ParseRetired(h.store.Params, signed.Data)
	if err != nil {
		return nil, err
	}
	h.ledger.AddRetired(list)
	if stored, err := h.store.Retired(); len(list.Keys) == 0 || err == nil && stored.Serial >= list.Serial {
		return &protocol.Nothing{}, nil
	}
	_, err = h.conn.Put(ctx, subject.Notice(noticeRetire), signed.Data)
	return &protocol.Nothing{}, err
}

// announceRetired passes the broker key's list on, if the stream has not had it.
func (h *authorityHandlers) announceRetired(ctx context.Context, signed []byte) {
	for {
		_, err := h.retire(ctx, subject.Operator, &protocol.Blob{Data: signed})
		if err == nil || bus.Sleep(ctx, time.Second) != nil {
			return
		}
	}
}
