package archive

import (
	"context"
	"errors"
	"time"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/protocol"
)

// serveBatch is batch for whoever will receive the answer, which it first records.
func (s *Service) serveBatch(ctx context.Context, client string, request *protocol.BatchRequest) (*protocol.Blob, error) {
	blob, err := s.batch(ctx, client, request)
	if reader := readerOf(ctx); err == nil && reader != subject.Operator {
		err = s.permit(ctx, &store.Fetch{Client: client, Grant: reader, Tag: request.Tag})
	}
	if err != nil {
		return nil, err
	}
	return blob, nil
}

// permit refuses a fetch that a client does not want, and else makes sure that
// the client can see it.
func (s *Service) permit(ctx context.Context, f *store.Fetch) error {
	if s.store.HasFetch(f) {
		return s.ledger.MayFetch(f.Grant, f.Client, false)
	}
	m, _, err := s.manifest(f.Tag, f.Client)
	if err != nil {
		return err
	}
	held := m != nil && m.Registration() != nil
	if s.ledger.MayFetch(f.Grant, f.Client, held) != nil { // another archive may have had an approval first
		s.settled(ctx)
		if err := s.ledger.MayFetch(f.Grant, f.Client, held); err != nil {
			return err
		}
	}
	notice, err := s.vouch(noticeFetch, store.FetchFormat.Encode(f))
	if err != nil {
		return err
	}
	// A full stream must not stop rounds. This archive alone then has the record.
	if _, err := s.conn.Put(ctx, subject.Notice(noticeFetch), notice); err != nil && !errors.Is(err, bus.ErrFull) {
		return err
	}
	return s.store.PutFetch(f)
}

func (s *Service) ownBatch(_ context.Context, client string, request *protocol.BatchRequest) (*protocol.Blob, error) {
	data, err := s.store.Batch(request.Tag, client, request.Index)
	return &protocol.Blob{Data: data}, err
}

// batch looks in the store, then in what the stream still has for it, and then
// in the other archives. A copy from one of those replaces a damaged batch.
func (s *Service) batch(ctx context.Context, client string, request *protocol.BatchRequest) (*protocol.Blob, error) {
	blob, err := s.ownBatch(ctx, client, request)
	if errors.Is(err, crypto.ErrIncomplete) {
		if err := s.catchUp(ctx); err != nil {
			return nil, err
		}
		blob, err = s.ownBatch(ctx, client, request)
	}
	if err == nil {
		return blob, nil
	}
	if set, _ := s.store.Set(request.Tag, client); set != nil && set.Pruned {
		return nil, err
	}
	if errors.Is(err, protocol.ErrCorrupt) {
		s.metrics.corrupt.Inc()
		s.log.Error("a stored batch is damaged", "error", err)
	}
	peers, listErr := s.peers(ctx)
	if listErr != nil {
		return nil, fault.Mark(bus.ErrUnavailable, listErr)
	}
	for _, peer := range peers {
		if peer == s.store.Name {
			continue
		}
		if blob, peerErr := protocol.Batch.TryPeer(ctx, s.conn, peer, client, *request); peerErr == nil {
			if b, err := s.store.Params.ParseBatch(blob.Data); err == nil {
				_, err = s.storeBatch(b, blob.Data, time.Now())
				return blob, err
			}
		}
	}
	return nil, err
}
