package archive

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/protocol"
)

const (
	// handlerTimeout is shorter than a caller's attempt, so that the caller
	// hears why it has to wait.
	handlerTimeout = 4 * time.Second
	handlersAtOnce = 16 // for each operation
	endedPageSize  = 256
)

// serveAll answers what any archive may answer. NATS permissions decide who may
// ask about which name.
func (s *Service) serveAll(ctx context.Context) error {
	return s.serve(ctx, subject.Request, map[string]protocol.Handler{
		protocol.Set.Name:      protocol.Set.Handle(s.set),
		protocol.Claim.Name:    protocol.Claim.Handle(s.claim),
		protocol.Batch.Name:    protocol.Batch.Handle(s.batch),
		protocol.Register.Name: protocol.Register.Handle(s.register),
		protocol.Status.Name:   protocol.Status.Handle(s.statusPage),
		protocol.Ended.Name:    s.orNewest(protocol.Ended.Handle(s.ended)),
		protocol.Prune.Name:    protocol.Prune.Handle(onReserve(s, s.prune)),
		protocol.Revoke.Name:   protocol.Revoke.Handle(s.revoke),
	})
}

// servePeers answers what is asked of this archive by name.
func (s *Service) servePeers(ctx context.Context) error {
	own := func(op, name string) string { return subject.Peer(s.store.Name, op, name) }
	return s.serve(ctx, own, map[string]protocol.Handler{
		protocol.Batch.Name: protocol.Batch.Handle(s.ownBatch),
		protocol.Export.Name: protocol.Export.Handle(func(_ context.Context, _ string, c *protocol.Cursor) (*protocol.Record, error) {
			return s.store.Export(c.After)
		}),
		protocol.Verify.Name: protocol.Verify.Handle(func(_ context.Context, _ string, c *protocol.Cursor) (*protocol.VerifyPage, error) {
			return s.store.Verify(c.After)
		}),
	})
}

func (s *Service) serve(ctx context.Context, subjectOf func(op, name string) string, handlers map[string]protocol.Handler) error {
	for op, handler := range handlers {
		requests := make(chan *nats.Msg)
		_, err := s.conn.NATS.QueueSubscribe(subjectOf(op, subject.Any), "archives", func(msg *nats.Msg) {
			select {
			case requests <- msg:
			case <-ctx.Done():
			}
		})
		if err != nil {
			return err
		}
		for range handlersAtOnce {
			s.running.Go(func() {
				for {
					select {
					case msg := <-requests:
						s.answer(ctx, handler, msg)
					case <-ctx.Done():
						return
					}
				}
			})
		}
	}
	return s.conn.Do(ctx, "", s.conn.NATS.FlushWithContext)
}

func (s *Service) answer(ctx context.Context, handler protocol.Handler, msg *nats.Msg) {
	// The archive may publish anywhere, so it answers into inboxes only. This
	// also drops a server's reply that someone had sent to one of these subjects.
	if !strings.HasPrefix(msg.Reply, subject.Inbox("")) {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, handlerTimeout)
	defer cancel()
	answer, err := handler(ctx, msg.Subject[strings.LastIndexByte(msg.Subject, '.')+1:], msg.Data)
	if ctx.Err() != nil {
		err = fault.Mark(bus.ErrUnavailable, err)
	}
	if err := msg.RespondMsg(protocol.Reply(answer, err)); errors.Is(err, nats.ErrMaxPayload) {
		s.log.Error("an answer is too large for the server; max_payload must be 1 MiB or more")
	} // after any other error the caller asks again
}

func (s *Service) holdings(tag, client string) (*protocol.Holdings, error) {
	set, err := s.store.Set(tag, client)
	if err != nil {
		return nil, err
	}
	h := set.Holdings()
	h.Revocations, err = s.store.Revocations()
	return h, err
}

func (s *Service) set(ctx context.Context, client string, request *protocol.SetRequest) (*protocol.Holdings, error) {
	if request.Current {
		if err := s.catchUp(ctx); err != nil {
			return nil, err
		}
	}
	return s.holdings(request.Tag, client)
}

// catchUp waits until everything that is in the stream now has been stored.
func (s *Service) catchUp(ctx context.Context) error {
	stream, err := s.conn.JS.Stream(ctx, subject.BatchStream)
	if err != nil {
		return fault.Mark(bus.ErrUnavailable, err)
	}
	info := stream.CachedInfo()
	if cursor, _ := s.intake.get(); cursor.Epoch != info.Config.Metadata[metaEpoch] {
		return fault.Mark(bus.ErrUnavailable, errors.New("the stream was created anew"))
	}
	if info.State.Msgs == 0 {
		return nil
	}
	return s.intake.wait(ctx, info.State.LastSeq)
}

// claim sends the manifest through the stream, whose order all archives share,
// so that they agree on the winner when two sets race for a tag.
func (s *Service) claim(ctx context.Context, client string, manifest *protocol.Blob) (*protocol.Holdings, error) {
	m, err := s.store.Params.ParseManifest(manifest.Data)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", bus.ErrRefused, err)
	}
	if m.Client != client {
		return nil, fmt.Errorf("%w: %s cannot publish a set of %s", bus.ErrRefused, client, m.Client)
	}
	if h, err := s.holdings(m.Tag, client); err != nil || len(h.Manifest) > 0 {
		return h, err
	}
	if err := s.announce(ctx, subject.Claim(subject.Tag(m.Tag), client), manifest.Data); err != nil {
		return nil, err
	}
	h, err := s.holdings(m.Tag, client)
	if err == nil && len(h.Manifest) == 0 {
		err = fault.Mark(bus.ErrUnavailable, errors.New("the stream was created anew"))
	}
	return h, err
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
				_, err = s.store.PutBatch(b, blob.Data, time.Now())
				return blob, err
			}
		}
	}
	return nil, err
}

func (s *Service) ended(ctx context.Context, reader string, request *protocol.EndedRequest) (*protocol.EndedPage, error) {
	if err := errors.Join(crypto.CheckName(request.Grant), crypto.CheckName(reader)); err != nil {
		return nil, err
	}
	stream, err := s.conn.JS.Stream(ctx, subject.ResultStream)
	if err != nil {
		return nil, fault.Mark(bus.ErrUnavailable, err)
	}
	page := &protocol.EndedPage{Next: *request}
	if epoch := stream.CachedInfo().Config.Metadata[metaEpoch]; request.Epoch != epoch {
		page.Next.Epoch, page.Next.After = epoch, 0
	}
	ends := jetstream.WithGetMsgSubject(subject.Result(request.Grant, subject.Any, reader, subject.End))
	for len(page.Tags) < endedPageSize {
		msg, err := stream.GetMsg(ctx, page.Next.After+1, ends)
		if errors.Is(err, jetstream.ErrMsgNotFound) {
			break
		} else if err != nil {
			return nil, fault.Mark(bus.ErrUnavailable, err)
		}
		page.Next.After = msg.Sequence
		if tag, ok := subject.Token(strings.Split(msg.Subject, ".")[3]).Decode(); ok && crypto.CheckTag(tag) == nil {
			page.Tags = append(page.Tags, tag)
		}
	}
	return page, nil
}
