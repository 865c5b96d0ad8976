package result

import (
	"context"
	"errors"
	"time"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/protocol"
)

// pollInterval is how often a reader looks for what it may have missed while
// it was disconnected.
const pollInterval = time.Second

// Watch returns a channel that receives closing records as they are published,
// for one round or, with subject.Any, for all. It may drop some.
func (r *Reader) Watch(tag subject.Token) (_ <-chan []byte, stop func(), _ error) {
	return r.Archive.Watch(subject.Result(r.Grant, tag, r.Name, subject.End))
}

// Wait is Closing for a round that may not have ended yet. When the time is up,
// the error matches crypto.ErrIncomplete and says whom the round waits for.
// It does not wait for a round that was refused, or has lost a set.
// onProgress, which may be nil, hears of the round about once a second.
func (r *Reader) Wait(ctx context.Context, tag string, wait time.Duration, onProgress func(status.Progress)) (*Closing, error) {
	if err := crypto.CheckTag(tag); err != nil {
		return nil, err
	}
	ends, stop, err := r.Watch(subject.Tag(tag))
	if err != nil {
		return nil, err
	}
	defer stop()
	deadline, recalled := time.Now().Add(wait), false
	for pause := 50 * time.Millisecond; ; pause = min(2*pause, pollInterval) {
		if c, err := r.Closing(ctx, tag); !errors.Is(err, bus.ErrAbsent) {
			return c, err
		}
		select {
		case data := <-ends:
			// It is signed, and the chunks were stored before it was sent.
			if c, err := r.parseClosing(ctx, tag, data); !errors.Is(err, crypto.ErrIncomplete) {
				return c, err
			}
		case <-time.After(min(pause, time.Until(deadline))):
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
		late := !time.Now().Before(deadline)
		if !late && pause < pollInterval/2 {
			continue
		}
		s, err := r.look(ctx, tag)
		if err != nil {
			return nil, err
		}
		if onProgress != nil {
			onProgress(s.report())
		}
		if late || s.hopeless() {
			if c, err := r.Closing(ctx, tag); !errors.Is(err, bus.ErrAbsent) {
				return c, err
			}
			return nil, s.giveUp(tag, wait)
		}
		// A round from before the grant has no tasks until someone asks for it.
		if !recalled && r.Identity.Grant != nil && s.progress.State == status.Queued && s.grant.Workers > 0 {
			recalled = r.Send(ctx, protocol.RecallTask(tag).Subject(r.Grant), nil) == nil
		}
	}
}
