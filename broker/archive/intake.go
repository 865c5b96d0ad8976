package archive

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/internal/bus"
)

// intake reads the batch stream in order, and has each message applied.
type intake struct {
	store    *store.Store
	conn     *bus.Conn
	streams  *streams
	room     *room
	grants   *grantIndex
	applier  *applier
	agenda   *agenda
	position *position
	counters *counters
	log      *slog.Logger
	// ackWait is how long the stream stands still after an archive was killed
	// with a message in hand.
	ackWait time.Duration
}

const (
	retryPause        = 250 * time.Millisecond
	longestIntakeWait = 3 * time.Second // see intake.ackWait
)

// run stores the stream's messages until ctx ends.
func (in *intake) run(ctx context.Context, consumer jetstream.Consumer) {
	for {
		var err error
		if consumer == nil {
			consumer, err = in.attach(ctx)
		}
		if err == nil {
			err = in.ingestNext(ctx, consumer)
		}
		if ctx.Err() != nil {
			return
		}
		if err != nil {
			in.holdUp(err)
			consumer = nil
			_ = bus.Sleep(ctx, retryPause) // the loop looks at ctx
		}
	}
}

func (in *intake) holdUp(err error) {
	if last := in.position.trouble(); last == nil || last.Error() != err.Error() {
		in.log.Warn("the archive is held up and will try again", "error", err)
	}
	in.position.fail(err)
}

func (in *intake) ingestNext(ctx context.Context, consumer jetstream.Consumer) error {
	asked := time.Now()
	msg, err := in.conn.Next(ctx, consumer)
	if err != nil {
		return err
	}
	if msg == nil { // a consumer that is gone can look like one that is idle
		return in.conn.Try(ctx, "", func(ctx context.Context) error {
			_, err := consumer.Info(ctx)
			return err
		})
	}
	overdue := time.Since(asked) > in.ackWait/2
	defer msg.Hold(in.ackWait)()
	// It keeps the message while it waits for room: handing it back takes a write.
	err = in.ingestMessage(ctx, msg)
	for errors.Is(err, bus.ErrFull) && ctx.Err() == nil {
		in.holdUp(err)
		_ = bus.Sleep(ctx, retryPause) // the loop looks at ctx
		err = in.ingestMessage(ctx, msg)
	}
	if err != nil {
		return errors.Join(err, msg.Nak())
	}
	if overdue { // after a slow transfer, the next request could bring the same message
		return in.conn.Try(ctx, "", msg.DoubleAck)
	}
	return msg.Ack()
}

// ingestMessage returns nil once all that follows from msg is on disk.
func (in *intake) ingestMessage(ctx context.Context, msg *bus.Message) error {
	meta := msg.Meta
	err := in.applier.apply(ctx, message{msg.Subject, msg.Data, meta.Timestamp, meta.Sequence.Stream})
	if errors.Is(err, errBad) || errors.Is(err, store.ErrConflict) {
		reject := status.Reject{
			Time: meta.Timestamp, Subject: clip(msg.Subject), Bytes: len(msg.Data), Reason: clip(err.Error()),
		}
		in.log.Warn("message set aside", "subject", reject.Subject, "reason", reject.Reason)
		in.counters.rejects.Inc()
		err = in.store.PutReject(meta.Sequence.Stream, reject)
	}
	if err != nil {
		return err
	}
	cursor, _ := in.position.get()
	cursor.Sequence = max(cursor.Sequence, meta.Sequence.Stream)
	in.position.set(cursor)
	return in.store.PutCursor(cursor)
}

// clip makes a stranger's text safe to keep.
func clip(text string) string {
	const limit = 1024
	return strings.ToValidUTF8(text[:min(len(text), limit)], "?")
}
