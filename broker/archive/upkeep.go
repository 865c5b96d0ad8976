package archive

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"math"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/internal/bus"
)

// upkeep empties the stream behind the window, deletes old results and state
// that ended rounds have left, and reclaims disk space.
type upkeep struct {
	store   *store.Store
	conn    *bus.Conn
	streams *streams
	grants  *grantIndex
	queues  *queues
	opts    *Options
	log     *slog.Logger
	pruned  <-chan struct{}

	marks   map[string]stateMark // by grant
	expired uint64               // the last part of a result that expiry has dealt with
}

func (u *upkeep) run(ctx context.Context) {
	often := time.NewTicker(u.interval())
	defer often.Stop()
	hourly := time.NewTicker(time.Hour)
	defer hourly.Stop()
	// Badger keeps what an open read may still see, so one try after a prune can
	// free nothing. More follow, ever later, until the hourly one takes over.
	var (
		again <-chan time.Time
		pause time.Duration
	)
	err := u.queues.dropRevoked(ctx)
	for ctx.Err() == nil {
		if err != nil && !bus.Transient(err) {
			u.log.Warn("upkeep failed and will be tried again", "error", err)
		}
		select {
		case <-often.C:
			err = u.cleanStreams(ctx)
		case <-hourly.C:
			// What was removed can come back (see sweep), and a stream can start anew.
			u.expired = 0
			clear(u.marks)
			err = u.store.Reclaim()
		case <-u.pruned:
			err = u.store.Reclaim()
			pause = time.Second
			again = time.After(pause)
		case <-again:
			err = u.store.Reclaim()
			pause *= 4
			if pause < time.Hour {
				again = time.After(pause)
			}
		case <-ctx.Done():
		}
	}
}

// interval is a quarter of the shortest time for which anything is kept, within bounds.
func (u *upkeep) interval() time.Duration {
	shortest := min(u.opts.Window, cmp.Or(u.opts.KeepResults, u.opts.Window))
	return min(max(shortest/4, 100*time.Millisecond), time.Minute)
}

func (u *upkeep) cleanStreams(ctx context.Context) error {
	if u.store.Room().Exhausted { // removing takes a write too
		return nil
	}
	err := errors.Join(u.conn.Try(ctx, "", u.evict), u.expireResults(ctx))
	for _, g := range u.grants.active() {
		err = errors.Join(err, u.conn.Try(ctx, "", func(ctx context.Context) error {
			return errors.Join(u.sweep(ctx, g.Name), u.dropSettled(ctx, g.Name))
		}))
	}
	return err
}

// evict removes the messages that every archive has stored and that are older
// than the window.
func (u *upkeep) evict(ctx context.Context) error {
	stream, err := u.conn.JS.Stream(ctx, subject.BatchStream)
	if err != nil {
		return err
	}
	state, cutoff := stream.CachedInfo().State, time.Now().Add(-u.opts.Window)
	if state.Msgs == 0 || state.FirstTime.After(cutoff) {
		return nil
	}
	consumers, err := archives(ctx, stream)
	if err != nil || consumers[u.store.Name] == nil {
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
