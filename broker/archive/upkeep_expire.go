package archive

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/protocol"
)

// expiredAtOnce keeps a backlog of old results from holding other upkeep up.
const expiredAtOnce = 1000

const expiredReason = "its result has expired, and a replay brings it back"

// expireResults removes the results that were closed longer ago than they are
// kept. It looks at each part once, in the stream's order. A limit on the
// stream's age would also take the rounds' records, and the first chunks of a
// result that is still being written.
func (u *upkeep) expireResults(ctx context.Context) error {
	if u.opts.KeepResults == 0 {
		return nil
	}
	parts := jetstream.WithGetMsgSubject(subject.Result(subject.Any, subject.Any, subject.Any, subject.Any))
	for range expiredAtOnce {
		var part *jetstream.RawStreamMsg
		err := u.conn.Try(ctx, "", func(ctx context.Context) error {
			stream, err := u.conn.JS.Stream(ctx, subject.ResultStream)
			if err == nil {
				part, err = stream.GetMsg(ctx, u.expired+1, parts)
			}
			return err
		})
		if errors.Is(err, jetstream.ErrMsgNotFound) {
			return nil
		} else if err != nil || time.Since(part.Time) < u.opts.KeepResults {
			return err
		}
		if err := u.expire(ctx, part); err != nil {
			return err
		}
		u.expired = part.Sequence
	}
	return nil
}

// expire removes a result for all its readers, if part closes it or is left
// over from one that has expired. The round's record stays, so that no worker
// computes it again unasked, and says what became of the result.
//
// Separate results are closed one by one, and so expire one by one. The holder's is the last.
func (u *upkeep) expire(ctx context.Context, part *jetstream.RawStreamMsg) error {
	tokens := strings.Split(part.Subject, ".")
	grant, tag, reader := tokens[2], subject.Token(tokens[3]), tokens[4]
	readers := subject.Any
	if separate(u.grants.ledger.GrantInfo(grant).Grant) {
		readers = reader
	}
	last := readers == subject.Any || reader == grant
	// The replica that showed the part may not have seen a replay.
	closing, err := u.askLeader(ctx, subject.Result(grant, tag, reader, subject.End))
	if err != nil || closing.Sequence > part.Sequence {
		return err
	}
	stored, err := u.askLeader(ctx, subject.Round(grant, tag))
	if err != nil {
		return err
	}
	record, err := protocol.RoundFormat.Decode(stored.Data)
	switch noted := err == nil && record.Reason == expiredReason; {
	case closing.Sequence == 0 && !noted: // the round is still running
		return nil
	case err == nil && record.State == status.Done && !noted && last:
		record.Reason = expiredReason
		// On a full disk the removal matters more than the note.
		err := u.conn.Swap(ctx, subject.Round(grant, tag), protocol.RoundFormat.Encode(record), stored.Sequence)
		if err != nil && !errors.Is(err, bus.ErrFull) {
			return fault.Mark(bus.ErrUnavailable, err)
		}
	}
	return u.conn.Purge(ctx, subject.ResultStream, subject.Result(grant, tag, readers, subject.Any))
}

func (u *upkeep) askLeader(ctx context.Context, subj string) (msg bus.Stored, err error) {
	err = u.conn.Try(ctx, "", func(ctx context.Context) (err error) {
		msg, err = u.conn.AskLeader(ctx, bus.Place{Stream: subject.ResultStream, Subject: subj})
		return err
	})
	return msg, err
}
