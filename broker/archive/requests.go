package archive

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/protocol"
)

const endedPageSize = 256

var errStreamAnew = fault.Mark(bus.ErrUnavailable, errors.New("the stream was created anew"))

// serveAll answers what any archive may answer. NATS permissions decide who may
// ask about which name.
func (s *Service) serveAll(ctx context.Context) error {
	return s.serve(ctx, subject.Request,
		protocol.Set.Handle(s.set), protocol.Claim.Handle(s.claim), protocol.Batch.Handle(s.serveBatch),
		protocol.Preflight.Handle(s.preflight), protocol.Retract.Handle(onReserve(s, s.retract)),
		protocol.Parent.Handle(s.parent), protocol.Note.Handle(s.note), protocol.Heirs.Handle(s.heirs),
		protocol.Report.Handle(s.statusPage), protocol.Status.Handle(s.releasedStatusPage), protocol.Ended.Handle(s.ended),
		protocol.Route{Op: subject.OpEnded, Record: bus.NewestRequest.Name, Handler: s.newest},
		protocol.JoinKey.Handle(s.join), protocol.Grants.Handle(s.listGrants), protocol.GrantInfo.Handle(s.grantInfo),
		protocol.Deal.Handle(s.deal), protocol.PutShare.Handle(s.putShare), protocol.Decide.Handle(s.decide),
		protocol.Register.Handle(s.register), protocol.Begin.Handle(s.begin), protocol.Tidy.Handle(s.tidy),
		protocol.Ballot.Handle(s.ballot), protocol.GetShare.Handle(s.getShare),
		protocol.Prune.Handle(onReserve(s, s.prune)), protocol.Revoke.Handle(s.revoke), protocol.Retire.Handle(s.retire), protocol.Declare.Handle(s.declare),
	)
}

// servePeers answers what is asked of this archive by name.
func (s *Service) servePeers(ctx context.Context) error {
	own := func(op, name string) string { return subject.Peer(s.store.Name, op, name) }
	return s.serve(ctx, own,
		protocol.Batch.Handle(s.ownBatch),
		protocol.Export.Handle(func(_ context.Context, _ string, c *protocol.Cursor) (*protocol.Record, error) {
			return s.store.Export(c.After)
		}),
		protocol.Verify.Handle(func(_ context.Context, _ string, c *protocol.Cursor) (*protocol.VerifyPage, error) {
			return s.store.Verify(c.After)
		}),
	)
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
	info, err := s.conn.Current(ctx, subject.BatchStream)
	if err != nil {
		return err
	}
	if cursor, _ := s.intake.get(); cursor.Epoch != info.Config.Metadata[metaEpoch] {
		return errStreamAnew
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
	if registration := m.Registration(); registration != nil {
		if _, err := s.join(ctx, client, &protocol.Blob{Data: registration}); err != nil {
			return nil, err
		}
	}
	if err := s.checkClaim(s.ledger.Retired(), m, time.Now()); err != nil {
		return nil, err
	}
	if err := s.announce(ctx, subject.Claim(subject.Tag(m.Tag), client), manifest.Data); err != nil {
		return nil, err
	}
	h, err := s.holdings(m.Tag, client)
	if err == nil && len(h.Manifest) == 0 {
		err = cmp.Or(s.checkClaim(s.ledger.Retired(), m, time.Now()), errStreamAnew)
	}
	return h, err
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
