package archive

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/ledger"
	"github.com/vennstream/venn/internal/protocol"
)

// batchHandlers hand out stored batches.
type batchHandlers struct {
	store      *store.Store
	ledger     *ledger.Ledger
	conn       *bus.Conn
	streams    *streams
	announcer  *announcer
	voucher    *voucher
	dispatcher *dispatcher // stores a copy that comes from another archive
	counters   *counters
	log        *slog.Logger
}

func (h *batchHandlers) routes() []protocol.Route {
	return []protocol.Route{
		protocol.Batch.Handle(h.serveBatch),
		protocol.Note.Handle(h.note),
	}
}

// serveBatch is findBatch for whoever will receive the answer, which it first records.
func (h *batchHandlers) serveBatch(
	ctx context.Context, client string, request *protocol.BatchRequest,
) (*protocol.Blob, error) {
	blob, err := h.findBatch(ctx, client, request)
	if reader := readerOf(ctx); err == nil && reader != subject.Operator {
		err = h.permit(ctx, &store.Fetch{Client: client, Grant: reader, Tag: request.Tag})
	}
	if err != nil {
		return nil, err
	}
	return blob, nil
}

// permit refuses a fetch that a client does not want, and else makes sure that
// the client can see it.
func (h *batchHandlers) permit(ctx context.Context, f *store.Fetch) error {
	if h.store.HasFetch(f) {
		return h.ledger.MayFetch(f.Grant, f.Client, false)
	}
	m, _, err := h.store.Manifest(f.Tag, f.Client)
	if err != nil {
		return err
	}
	held := m != nil && m.Registration() != nil
	if h.ledger.MayFetch(f.Grant, f.Client, held) != nil { // another archive may have had an approval first
		h.announcer.settled(ctx)
		if err := h.ledger.MayFetch(f.Grant, f.Client, held); err != nil {
			return err
		}
	}
	notice, err := h.voucher.vouch(noticeFetch, store.FetchFormat.Encode(f))
	if err != nil {
		return err
	}
	// A full stream must not stop rounds. This archive alone then has the record.
	if _, err := h.conn.Put(ctx, subject.Notice(noticeFetch), notice); err != nil && !errors.Is(err, bus.ErrFull) {
		return err
	}
	return h.store.PutFetch(f)
}

func (h *batchHandlers) note(
	ctx context.Context, client string, request *protocol.BatchRequest,
) (*protocol.Blob, error) {
	batch, err := h.findBatch(ctx, client, request)
	if err != nil {
		return nil, err
	}
	note, err := h.store.Params.NoteOf(batch.Data)
	return &protocol.Blob{Data: note}, err
}

// findBatch looks in the store, then in what the stream still has for it, and then
// in the other archives. A copy from one of those replaces a damaged batch.
func (h *batchHandlers) findBatch(
	ctx context.Context, client string, request *protocol.BatchRequest,
) (*protocol.Blob, error) {
	data, err := h.store.Batch(request.Tag, client, request.Index)
	if errors.Is(err, crypto.ErrIncomplete) {
		if err := h.announcer.catchUp(ctx); err != nil {
			return nil, err
		}
		data, err = h.store.Batch(request.Tag, client, request.Index)
	}
	if err == nil {
		return &protocol.Blob{Data: data}, nil
	}
	if set, _ := h.store.Set(request.Tag, client); set != nil && set.Pruned {
		return nil, err
	}
	if errors.Is(err, protocol.ErrCorrupt) {
		h.counters.corrupt.Inc()
		h.log.Error("a stored batch is damaged", "error", err)
	}
	peers, listErr := h.streams.peers(ctx)
	if listErr != nil {
		return nil, fault.Mark(bus.ErrUnavailable, listErr)
	}
	for _, peer := range peers {
		if peer == h.store.Name {
			continue
		}
		blob, peerErr := protocol.Batch.TryPeer(ctx, h.conn, peer, client, *request)
		if peerErr != nil {
			continue
		}
		if b, err := h.store.Params.ParseBatch(blob.Data); err == nil {
			_, err = h.dispatcher.storeBatch(b, blob.Data, time.Now())
			return blob, err
		}
	}
	return nil, err
}
