package archive

import (
	"context"
	"errors"
	"time"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/fault"
)

// announcer is how a request reaches the batch stream: it appends to it, and
// waits for the intake.
type announcer struct {
	conn     *bus.Conn
	position *position
	applier  *applier
}

const settleTimeout = handlerTimeout / 2

var errStreamAnew = fault.Mark(bus.ErrUnavailable, errors.New("the stream was created anew"))

// announce appends to the stream and waits until this archive has applied it.
// It is for what the order of the stream decides.
func (a *announcer) announce(ctx context.Context, subj string, data []byte) error {
	seq, err := a.conn.Put(ctx, subj, data)
	if err != nil {
		return err
	}
	return a.position.wait(ctx, seq)
}

// offer is announce for a caller that can go on without the outcome. It waits as
// long as settled does.
func (a *announcer) offer(ctx context.Context, subj string, data []byte) error {
	seq, err := a.conn.Put(ctx, subj, data)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, settleTimeout)
	defer cancel()
	_ = a.position.wait(ctx, seq) // it is applied in the end
	return nil
}

// proclaim applies a notice at once, as the stream may be full or far ahead, and
// then appends it. It is for what comes out the same in any order.
func (a *announcer) proclaim(ctx context.Context, kind string, data []byte) error {
	if err := a.applier.applyNotice(ctx, kind, message{data: data, at: time.Now()}); err != nil {
		return err
	}
	_, err := a.conn.Put(ctx, subject.Notice(kind), data)
	return err
}

// catchUp waits until everything that is in the stream now has been stored.
func (a *announcer) catchUp(ctx context.Context) error {
	_, err := a.streamTime(ctx)
	return err
}

// streamTime is catchUp, and returns the time up to which that has stored the stream, by the
// clock that stamps its messages.
func (a *announcer) streamTime(ctx context.Context) (time.Time, error) {
	info, err := a.conn.Current(ctx, subject.BatchStream)
	if err != nil {
		return time.Time{}, err
	}
	if cursor, _ := a.position.get(); cursor.Epoch != info.Config.Metadata[metaEpoch] {
		return time.Time{}, errStreamAnew
	}
	if info.State.Msgs == 0 {
		return info.TimeStamp, nil
	}
	return info.TimeStamp, a.position.wait(ctx, info.State.LastSeq)
}

// settled lets the archive catch up before it speaks of keys and grants. If the
// stream is held up, what it has is still better than no answer.
func (a *announcer) settled(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, settleTimeout)
	defer cancel()
	_ = a.catchUp(ctx)
}
