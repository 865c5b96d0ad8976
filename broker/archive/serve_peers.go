package archive

import (
	"context"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/internal/protocol"
)

// peerHandlers answer what is asked of this archive by name, by another archive
// or by the operator. They look no further than the store.
type peerHandlers struct{ store *store.Store }

func (h *peerHandlers) subject(op, name string) string { return subject.Peer(h.store.Name, op, name) }

func (h *peerHandlers) routes() []protocol.Route {
	return []protocol.Route{
		protocol.Batch.Handle(h.batch),
		protocol.Export.Handle(h.export),
		protocol.Verify.Handle(h.verify),
	}
}

func (h *peerHandlers) batch(_ context.Context, client string, request *protocol.BatchRequest) (*protocol.Blob, error) {
	data, err := h.store.Batch(request.Tag, client, request.Index)
	return &protocol.Blob{Data: data}, err
}

func (h *peerHandlers) export(_ context.Context, _ string, c *protocol.Cursor) (*protocol.Record, error) {
	return h.store.Export(c.After)
}

func (h *peerHandlers) verify(_ context.Context, _ string, c *protocol.Cursor) (*protocol.VerifyPage, error) {
	return h.store.Verify(c.After)
}
