package archive

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/protocol"
)

const endedPageSize = 256

// resultHandlers read the streams for parties whose own rights do not reach that far.
type resultHandlers struct{ conn *bus.Conn }

func (h *resultHandlers) routes() []protocol.Route {
	return []protocol.Route{
		protocol.Ended.Handle(h.ended),
		{Op: subject.OpEnded, Record: bus.NewestRequest.Name, Handler: h.newest},
	}
}

func (h *resultHandlers) ended(
	ctx context.Context, reader string, request *protocol.EndedRequest,
) (*protocol.EndedPage, error) {
	if err := errors.Join(crypto.CheckName(request.Grant), crypto.CheckName(reader)); err != nil {
		return nil, err
	}
	stream, err := h.conn.JS.Stream(ctx, subject.ResultStream)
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

// newest asks a stream's leader for a message on behalf of a client or grant,
// which may ask only the nearest replica.
func (h *resultHandlers) newest(ctx context.Context, name string, request []byte) ([]byte, error) {
	at, err := bus.NewestRequest.Decode(request)
	if err != nil {
		return nil, fault.Mark(fault.ErrInput, err)
	}
	if !mayRead(name, at) {
		return nil, fmt.Errorf("%w: %s may not read %.200q", bus.ErrRefused, name, at.Subject)
	}
	msg, err := h.conn.AskLeader(ctx, *at)
	if err != nil {
		return nil, fault.Mark(bus.ErrUnavailable, err)
	}
	return bus.NewestAnswer.Encode(&msg), nil
}

// mayRead allows what name's own rights allow of a replica: results addressed
// to it and, if it is a grant, its progress and state.
func mayRead(name string, at *bus.Place) bool {
	t := strings.Split(at.Subject, ".")
	if len(t) < 4 || strings.ContainsAny(name+at.Subject, "*> \t\r\n") {
		return false
	}
	grant, tag, last := t[2], subject.Token(t[3]), t[len(t)-1]
	switch at.Stream {
	case subject.ResultStream:
		return at.Subject == subject.Result(grant, tag, name, last) || at.Subject == subject.Round(name, tag)
	case subject.StateStream(name):
		return true
	}
	return false
}
