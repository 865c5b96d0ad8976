package archive

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"golang.org/x/sync/errgroup"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/codec"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/ledger"
	"github.com/vennstream/venn/internal/protocol"
)

const (
	// handlerTimeout is shorter than a caller's attempt, so that the caller
	// hears why it has to wait.
	handlerTimeout = 4 * time.Second
	handlersAtOnce = 16 // for each operation
)

// responder takes requests off NATS, and hands each to its handler. The files
// serve_*.go hold the handlers.
type responder struct {
	conn       *bus.Conn
	ledger     *ledger.Ledger
	log        *slog.Logger
	background *background
}

// serve subscribes to the routes' subjects. Each route has its own allowance of
// handlers, so that those that wait for the stream hold up no others.
func (r *responder) serve(subjectOf func(op, name string) string, routes []protocol.Route) error {
	ctx := r.background.life
	subjects := map[string]bool{}
	for _, route := range routes {
		subjects[route.Op] = true
	}
	for op := range subjects {
		queues := map[string]chan *nats.Msg{}
		for _, route := range routes {
			if route.Op == op {
				queues[route.Record] = r.startRoute(route.Handler)
			}
		}
		_, err := r.conn.NATS.QueueSubscribe(subjectOf(op, subject.Any), "archives", func(msg *nats.Msg) {
			// The archive may publish anywhere, so it answers into inboxes only. This
			// also drops a server's reply that someone had sent to one of these subjects.
			if !strings.HasPrefix(msg.Reply, subject.Inbox("")) {
				return
			}
			record, _ := codec.Peek(msg.Data)
			if queues[record] == nil {
				r.reply(msg, nil, errors.New("the archive does not know this request; it may be of an earlier release"))
				return
			}
			select {
			case queues[record] <- msg:
			case <-ctx.Done():
			}
		})
		if err != nil {
			return fmt.Errorf("subscribing to requests: %w", err)
		}
	}
	return r.conn.Do(ctx, "", r.conn.NATS.FlushWithContext)
}

// startRoute returns a queue whose requests are answered until the archive stops.
func (r *responder) startRoute(handler protocol.Handler) chan *nats.Msg {
	const waiting = 64
	requests := make(chan *nats.Msg, waiting)
	r.background.run(func(ctx context.Context) {
		var handlers errgroup.Group
		handlers.SetLimit(handlersAtOnce)
		for ctx.Err() == nil {
			select {
			case msg := <-requests:
				handlers.Go(func() error { r.answer(ctx, handler, msg); return nil })
			case <-ctx.Done():
			}
		}
		_ = handlers.Wait() // none fails
	})
	return requests
}

type readerKey struct{}

// readerOf returns who will receive the answer to the request of ctx. Only that
// party may subscribe to its inbox, so no caller can pass for another.
func readerOf(ctx context.Context) string {
	reader, _ := ctx.Value(readerKey{}).(string)
	return reader
}

func (r *responder) answer(ctx context.Context, handler protocol.Handler, msg *nats.Msg) {
	reader, _, _ := strings.Cut(strings.TrimPrefix(msg.Reply, subject.Inbox("")), ".")
	if r.ledger.Revoked(reader) { // a NATS server that has not heard of it lets the key in
		r.reply(msg, nil, fmt.Errorf("%w: the broker does not accept this key: %s was revoked", bus.ErrRefused, reader))
		return
	}
	ctx, cancel := context.WithTimeout(context.WithValue(ctx, readerKey{}, reader), handlerTimeout)
	defer cancel()
	name := msg.Subject[strings.LastIndexByte(msg.Subject, '.')+1:]
	answer, err := handler(ctx, name, msg.Data)
	if ctx.Err() != nil {
		err = fault.Mark(bus.ErrUnavailable, err)
	}
	r.reply(msg, answer, err)
}

func (r *responder) reply(msg *nats.Msg, answer []byte, err error) {
	if err := msg.RespondMsg(protocol.Reply(answer, err)); errors.Is(err, nats.ErrMaxPayload) {
		r.log.Error("an answer is too large for the server; max_payload must be 1 MiB or more")
	} // after any other error the caller asks again
}
