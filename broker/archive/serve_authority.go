package archive

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/ledger"
	"github.com/vennstream/venn/internal/protocol"
)

// authorityHandlers take the authority's lists of revoked grants and retired keys.
type authorityHandlers struct {
	store      *store.Store
	ledger     *ledger.Ledger
	conn       *bus.Conn
	announcer  *announcer
	keyRetired []byte // the signed list in the broker key
}

func (h *authorityHandlers) routes() []protocol.Route {
	return []protocol.Route{
		protocol.Lists.Handle(h.lists),
		protocol.Revoke.Handle(h.revoke),
		protocol.Retire.Handle(h.retire),
	}
}

// lists lets the authority see what another copy of its folder has signed.
func (h *authorityHandlers) lists(ctx context.Context, name string, c *protocol.Cursor) (*protocol.Records, error) {
	if name != subject.Operator {
		return nil, fmt.Errorf("%w: only the broker key reads the authority's lists", bus.ErrRefused)
	}
	if c.After == "" {
		h.announcer.settled(ctx)
	}
	lists, err := h.store.Lists()
	if err != nil {
		return nil, err
	}
	if len(h.keyRetired) > 0 {
		lists["broker key"] = h.keyRetired // which is stored only once the stream has had it
	}
	return pageOf(slices.Sorted(maps.Keys(lists)), c.After, func(key string) []byte { return lists[key] }), nil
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
	stored, err := h.store.Retired()
	if len(list.Keys) == 0 || err == nil && ledger.FollowsRetired(stored, list) {
		return &protocol.Nothing{}, nil
	}
	_, err = h.conn.Put(ctx, subject.Notice(noticeRetire), signed.Data)
	return &protocol.Nothing{}, err
}

// announceRetired passes the broker key's list on, if the stream has not had it.
func (h *authorityHandlers) announceRetired(ctx context.Context) {
	for {
		_, err := h.retire(ctx, subject.Operator, &protocol.Blob{Data: h.keyRetired})
		if err == nil || bus.Sleep(ctx, time.Second) != nil {
			return
		}
	}
}
