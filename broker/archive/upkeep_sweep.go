package archive

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/vennstream/venn/broker/subject"
)

// stateMark is how a grant's state stream looked at the last pass.
type stateMark struct {
	messages, last uint64
	swept          bool
}

// sweep deletes the state of ended rounds. Workers do that themselves, but one
// that wakes from a freeze can write state late and die before it notices. And a
// NATS server that is killed forgets a purge that emptied a block whose file had
// to stay, so the messages come back.
//
// Listing a stream's subjects is costly, so it is done for a grant without a
// mark, and then once each time that the stream has come to rest.
func (u *upkeep) sweep(ctx context.Context, grant string) error {
	stream, err := u.conn.JS.Stream(ctx, subject.StateStream(grant))
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return nil
	} else if err != nil {
		return err
	}
	state := stream.CachedInfo().State
	mark := stateMark{messages: state.Msgs, last: state.LastSeq}
	before, marked := u.marks[grant]
	resting := before.messages == mark.messages && before.last == mark.last
	if resting && before.swept {
		return nil
	}
	u.marks[grant] = mark
	if marked && !resting || state.Msgs == 0 {
		return nil
	}
	info, err := stream.Info(ctx, jetstream.WithSubjectFilter(subject.State(grant, subject.Any, ">")))
	if err != nil {
		return err
	}
	tags := map[subject.Token]bool{}
	for subj := range info.State.Subjects {
		tags[subject.Token(strings.Split(subj, ".")[3])] = true
	}
	for tag := range tags {
		record, err := u.streams.roundRecord(ctx, grant, tag)
		if err == nil && record.State.Ended() {
			err = u.conn.Purge(ctx, subject.StateStream(grant), subject.State(grant, tag, ">"))
		}
		if err != nil {
			return err
		}
	}
	mark.swept = true
	u.marks[grant] = mark
	return nil
}

// dropSettled deletes tasks from the head of a grant's queue that were
// acknowledged. A NATS server that is killed can keep one, which it never
// delivers again, and for which it refuses a new task of the same subject.
func (u *upkeep) dropSettled(ctx context.Context, grant string) error {
	for {
		stream, err := u.conn.JS.Stream(ctx, subject.TaskStream(grant))
		if err != nil {
			return err
		}
		state := stream.CachedInfo().State
		if state.Msgs == 0 || time.Since(state.FirstTime) < u.opts.AckWait {
			return nil
		}
		task, err := stream.GetMsg(ctx, state.FirstSeq)
		if errors.Is(err, jetstream.ErrMsgNotFound) {
			return nil
		} else if err != nil {
			return err
		}
		lane, err := stream.Consumer(ctx, strings.Split(task.Subject, ".")[3])
		if err != nil || lane.CachedInfo().AckFloor.Stream < task.Sequence {
			return err
		}
		if stream.DeleteMsg(ctx, task.Sequence) != nil {
			return nil //nolint:nilerr // the server was quicker, or the next pass tries again
		}
		u.log.Info("removed a task that had outlived its acknowledgement", "task", task.Subject)
	}
}
