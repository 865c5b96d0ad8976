package archive

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/protocol"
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
			if last := s.intake.trouble(); last == nil || last.Error() != err.Error() {
				s.log.Warn("the archive is held up and will try again", "error", err)
			}
			s.intake.fail(err)
			consumer = nil
			_ = bus.Sleep(ctx, retryPause) // the loop looks at ctx
		}
	}
}

func (s *Service) ingestNext(ctx context.Context, consumer jetstream.Consumer) error {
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
	defer bus.Hold(msg, s.ackWait())()
	if err := s.ingestMessage(ctx, msg); err != nil {
		return errors.Join(err, msg.Nak())
	}
	return msg.Ack()
}

// ingestMessage returns nil once all that follows from msg is on disk.
func (s *Service) ingestMessage(ctx context.Context, msg jetstream.Msg) error {
	meta, err := msg.Metadata()
	if err != nil {
		return err
	}
	err = s.apply(ctx, msg.Subject(), msg.Data(), meta.Timestamp)
	if errors.Is(err, errBad) || errors.Is(err, store.ErrConflict) {
		reject := status.Reject{Time: meta.Timestamp, Subject: clip(msg.Subject()), Bytes: len(msg.Data()), Reason: clip(err.Error())}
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

func (s *Service) apply(ctx context.Context, subj string, data []byte, at time.Time) error {
	switch {
	case subj == subject.Notice(noticeGrant):
		return s.applyGrant(ctx, data)
	case subj == subject.Notice(noticeRevoke):
		return s.applyRevocations(ctx, data)
	case subj == subject.Notice(noticePrune):
		return s.applyPrune(data)
	case strings.HasSuffix(subj, ".set"):
		return s.applyClaim(subj, data, at)
	}
	return s.applyBatch(ctx, subj, data, at)
}

func relabelled(belongs string) error {
	return fault.Mark(errBad, fmt.Errorf("it is on the wrong subject: it belongs on %s", belongs))
}

func (s *Service) applyClaim(subj string, data []byte, at time.Time) error {
	m, err := s.store.Params.ParseManifest(data)
	if err != nil {
		return fault.Mark(errBad, err)
	}
	if want := subject.Claim(subject.Tag(m.Tag), m.Client); subj != want {
		return relabelled(want)
	}
	return s.store.PutManifest(m, at)
}

func (s *Service) applyBatch(ctx context.Context, subj string, data []byte, at time.Time) error {
	b, err := s.store.Params.ParseBatch(data)
	if err != nil {
		return fault.Mark(errBad, err)
	}
	m := b.Manifest
	if want := subject.Batch(subject.Tag(m.Tag), m.Client, b.Index); subj != want {
		return relabelled(want)
	}
	stored, err := s.store.PutBatch(b, data, at)
	if err != nil {
		return err
	}
	if stored {
		s.metrics.batches.Inc()
		s.metrics.items.Add(float64(m.Layout.ItemsIn(b.Index)))
	}
	// Also when the batch was there: the archive may have died just after storing it.
	return s.notify(ctx, m.Client, func(member int) protocol.Task { return protocol.IndexTask(m, member, b.Index) })
}
