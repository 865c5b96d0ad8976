package archive

import (
	"cmp"
	"context"
	"errors"
	"math"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/internal/bus"
)

// maintain empties the stream behind the window, deletes old results and state
// that ended rounds have left, and reclaims disk space.
func (s *Service) maintain(ctx context.Context) {
	evict := time.NewTicker(min(max(min(s.opts.Window, cmp.Or(s.opts.KeepResults, s.opts.Window))/4, 100*time.Millisecond), time.Minute))
	defer evict.Stop()
	hourly := time.NewTicker(time.Hour)
	defer hourly.Stop()
	// Badger keeps what an open read may still see, so one try after a prune can
	// free nothing. More follow, ever later, until the hourly one takes over.
	var (
		again <-chan time.Time
		pause time.Duration
	)
	swept := map[string]stateMark{}
	var expired uint64
	err := s.dropRevoked(ctx)
	for ctx.Err() == nil {
		if err != nil && !bus.Transient(err) {
			s.log.Warn("upkeep failed and will be tried again", "error", err)
		}
		err = nil
		select {
		case <-evict.C:
			if s.store.Room().Exhausted { // removing takes a write too
				continue
			}
			err = errors.Join(s.conn.Try(ctx, "", s.evict), s.expireResults(ctx, &expired))
			for _, g := range s.grants.list() {
				err = errors.Join(err, s.conn.Try(ctx, "", func(ctx context.Context) error {
					return errors.Join(s.sweep(ctx, g.Name, swept), s.dropSettled(ctx, g.Name))
				}))
			}
		case <-hourly.C:
			// What was removed can come back (see sweep), and a stream can start anew.
			expired = 0
			clear(swept)
			err = s.store.Reclaim()
		case <-s.reclaim:
			err, pause = s.store.Reclaim(), time.Second
			again = time.After(pause)
		case <-again:
			if err, pause = s.store.Reclaim(), 4*pause; pause < time.Hour {
				again = time.After(pause)
			}
		case <-ctx.Done():
		}
	}
}

// evict removes the messages that every archive has stored and that are older
// than the window.
func (s *Service) evict(ctx context.Context) error {
	stream, err := s.conn.JS.Stream(ctx, subject.BatchStream)
	if err != nil {
		return err
	}
	state, cutoff := stream.CachedInfo().State, time.Now().Add(-s.opts.Window)
	if state.Msgs == 0 || state.FirstTime.After(cutoff) {
		return nil
	}
	consumers, err := archives(ctx, stream)
	if err != nil || consumers[s.store.Name] == nil {
		return err
	}
	stored := uint64(math.MaxUint64)
	for _, c := range consumers {
		stored = min(stored, c.AckFloor.Stream)
	}
	// Find the first message to keep. Timestamps rise with sequences, in which
	// pruning leaves gaps.
	low, high := state.FirstSeq, stored+1
	for low < high {
		middle := low + (high-low)/2
		next, err := stream.GetMsg(ctx, middle, jetstream.WithGetMsgSubject(">"))
		switch {
		case errors.Is(err, jetstream.ErrMsgNotFound), err == nil && next.Time.After(cutoff):
			high = middle
		case err != nil:
			return err
		default:
			low = middle + 1
		}
	}
	if low == state.FirstSeq {
		return nil
	}
	return stream.Purge(ctx, jetstream.WithPurgeSequence(low))
}
