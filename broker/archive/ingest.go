package archive

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/internal/bus"
)

// errBad marks a message that can never be stored, as against one that cannot
// be stored now.
var errBad = errors.New("bad message")

const retryPause = 250 * time.Millisecond

// ingest stores the stream's messages until ctx ends.
func (s *Service) ingest(ctx context.Context, consumer jetstream.Consumer) {
	for {
		var err error
		if consumer == nil {
			consumer, err = s.attach(ctx)
		}
		if err == nil {
			err = s.ingestNext(ctx, consumer)
		}
		if ctx.Err() != nil {
			return
		}
		if err != nil {
			s.holdUp(err)
			consumer = nil
			_ = bus.Sleep(ctx, retryPause) // the loop looks at ctx
		}
	}
}

func (s *Service) holdUp(err error) {
	if last := s.intake.trouble(); last == nil || last.Error() != err.Error() {
		s.log.Warn("the archive is held up and will try again", "error", err)
	}
	s.intake.fail(err)
}

func (s *Service) ingestNext(ctx context.Context, consumer jetstream.Consumer) error {
	asked := time.Now()
	msg, err := s.conn.Next(ctx, consumer)
	if err != nil {
		return err
	}
	if msg == nil { // a consumer that is gone can look like one that is idle
		return s.conn.Try(ctx, "", func(ctx context.Context) error {
			_, err := consumer.Info(ctx)
			return err
		})
	}
	overdue := time.Since(asked) > s.ackWait()/2
	defer msg.Hold(s.ackWait())()
	// It keeps the message while it waits for room: handing it back takes a write.
	for err = s.ingestMessage(ctx, msg); errors.Is(err, bus.ErrFull) && ctx.Err() == nil; err = s.ingestMessage(ctx, msg) {
		s.holdUp(err)
		_ = bus.Sleep(ctx, retryPause) // the loop looks at ctx
	}
	if err != nil {
		return errors.Join(err, msg.Nak())
	}
	if overdue { // after a slow transfer, the next request could bring the same message
		return s.conn.Try(ctx, "", msg.DoubleAck)
	}
	return msg.Ack()
}

// ingestMessage returns nil once all that follows from msg is on disk.
func (s *Service) ingestMessage(ctx context.Context, msg *bus.Message) error {
	meta := msg.Meta
	err := s.apply(ctx, message{msg.Subject, msg.Data, meta.Timestamp, meta.Sequence.Stream})
	if errors.Is(err, errBad) || errors.Is(err, store.ErrConflict) {
		reject := status.Reject{Time: meta.Timestamp, Subject: clip(msg.Subject), Bytes: len(msg.Data), Reason: clip(err.Error())}
		s.log.Warn("message set aside", "subject", reject.Subject, "reason", reject.Reason)
		s.metrics.rejects.Inc()
		err = s.store.PutReject(meta.Sequence.Stream, reject)
	}
	if err != nil {
		return err
	}
	cursor, _ := s.intake.get()
	cursor.Sequence = max(cursor.Sequence, meta.Sequence.Stream)
	s.intake.set(cursor)
	return s.store.PutCursor(cursor)
}

// clip makes a stranger's text safe to keep.
func clip(text string) string {
	const limit = 1024
	return strings.ToValidUTF8(text[:min(len(text), limit)], "?")
}
