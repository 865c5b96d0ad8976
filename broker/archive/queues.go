package archive

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/ledger"
	"github.com/vennstream/venn/internal/protocol"
)

// queues keeps each grant's queue of tasks, with the stream for its state.
type queues struct {
	store   *store.Store
	ledger  *ledger.Ledger
	conn    *bus.Conn
	streams *streams
	grants  *grantIndex
	opts    *Options
}

// ensure creates a grant's streams and consumers. If they are new, it
// queues the rounds that are within the window or younger than since. The
// consumers come last, so that a crash before the end leaves all to do again.
func (q *queues) ensure(ctx context.Context, g *crypto.Grant, since time.Time) error {
	if _, err := q.streams.ensure(ctx, q.streams.stateStream(g.Name)); err != nil {
		return err
	}
	tasks, err := q.streams.ensure(ctx, taskStream(g.Name))
	if err != nil {
		return err
	}
	if tasks.CachedInfo().State.Consumers < len(subject.Lanes()) {
		if err := q.queueStored(ctx, g, since); err != nil {
			return err
		}
	}
	for _, lane := range subject.Lanes() {
		err := q.conn.Do(ctx, "", func(ctx context.Context) error {
			c, err := tasks.Consumer(ctx, lane)
			outdated := err == nil && c.CachedInfo().Config.AckWait != q.opts.AckWait
			if outdated || errors.Is(err, jetstream.ErrConsumerNotFound) {
				_, err = tasks.CreateOrUpdateConsumer(ctx, q.streams.laneConsumer(g.Name, lane))
			}
			return err
		})
		if err != nil {
			return fmt.Errorf("the %s consumer of grant %s: %w", lane, g.Name, err)
		}
	}
	return nil
}

// queueStored queues the rounds that have yet to end, as for ensure.
func (q *queues) queueStored(ctx context.Context, g *crypto.Grant, since time.Time) error {
	tags, err := q.recentRounds(g, since)
	if err != nil {
		return err
	}
	for _, tag := range tags {
		due, err := q.needsRecall(ctx, g, tag)
		if due {
			err = q.conn.Enqueue(ctx, protocol.RecallTask(tag).Subject(g.Name))
		}
		if err != nil {
			return fmt.Errorf("queueing round %q for grant %s: %w", tag, g.Name, err)
		}
	}
	return nil
}

// queueClosed queues a round that has closed, unless that was long before its grant.
func (q *queues) queueClosed(ctx context.Context, g *crypto.Grant, r *store.Roster) error {
	if !q.recent(r.Closed, g.Issued) {
		return nil
	}
	if due, err := q.needsRecall(ctx, g, r.Tag); !due {
		return err
	}
	return q.enqueue(ctx, g, protocol.RecallTask(r.Tag))
}

func (q *queues) recent(at, since time.Time) bool {
	return at.After(since) || time.Since(at) < q.opts.Window
}

// recentRounds goes by a round's last batch or, under a quorum, by when it closed.
func (q *queues) recentRounds(g *crypto.Grant, since time.Time) (tags []string, err error) {
	if g.Quorum > 0 {
		err = q.store.Rosters(g.Name, func(r *store.Roster) {
			if q.recent(r.Closed, since) {
				tags = append(tags, r.Tag)
			}
		})
		return tags, err
	}
	err = q.store.Sets("", func(set *store.Set) {
		if q.recent(set.Updated, since) && !set.Pruned && slices.Contains(g.Clients, set.Client) {
			tags = append(tags, set.Tag)
		}
	})
	return slices.Compact(tags), err
}

func (q *queues) needsRecall(ctx context.Context, g *crypto.Grant, tag string) (bool, error) {
	record, err := q.streams.roundRecord(ctx, g.Name, subject.Tag(tag))
	return err == nil && !record.State.Ended() && q.grants.canBegin(g, tag), err
}

func (q *queues) enqueue(ctx context.Context, g *crypto.Grant, task protocol.Task) error {
	subj := task.Subject(g.Name)
	quick, cancel := context.WithTimeout(ctx, retryPause)
	err := q.conn.Enqueue(quick, subj)
	cancel()
	if err != nil && !q.ledger.Revoked(g.Name) { // perhaps JetStream has lost the grant's streams
		if err = q.ensure(ctx, g, time.Now()); err == nil {
			err = q.conn.Enqueue(ctx, subj)
		}
	}
	if err != nil {
		return fmt.Errorf("queueing a task for grant %s: %w", g.Name, err)
	}
	return nil
}

// dropRevoked deletes the tasks and state of revoked grants.
func (q *queues) dropRevoked(ctx context.Context) error {
	for _, g := range q.grants.revoked() {
		if err := q.streams.deleteGrant(ctx, g); err != nil {
			return err
		}
	}
	return nil
}
