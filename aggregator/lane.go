package aggregator

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/keyring"
	"github.com/vennstream/venn/internal/protocol"
)

const (
	// A worker keeps a task and tries it again itself, so a delivery is used up
	// only when a worker goes. maxDeliveries catches the task that kills each
	// worker that takes it. A full or absent broker is none of maxErrors.
	maxErrors     = 5
	maxDeliveries = 25

	retryPause = 250 * time.Millisecond
	errorPause = 2 * time.Second
)

// semaphore admits as many holders as its capacity, in the order in which they ask.
type semaphore chan struct{}

func (s semaphore) acquire(ctx context.Context) error {
	select {
	case s <- struct{}{}:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

func (s semaphore) release() { <-s }

// serveLane holds one task of its lane ready for the next free slot, so lanes
// take turns. Tasks that wait for the broker hold up only their own lane.
func (s *subscription) serveLane(ctx context.Context, lane string) error {
	var consumer jetstream.Consumer
	held := make(semaphore, cap(s.slots)+1)
	for ctx.Err() == nil && held.acquire(ctx) == nil {
		var (
			msg *bus.Message
			err error
		)
		if consumer == nil {
			err = s.conn.Try(ctx, "", func(ctx context.Context) (err error) {
				consumer, err = s.conn.JS.Consumer(ctx, subject.TaskStream(s.id.Name), lane)
				return err
			})
		}
		if err == nil {
			msg, err = s.conn.Next(ctx, consumer)
		}
		if msg != nil {
			s.start(ctx, msg, consumer.CachedInfo().Config.AckWait, held)
			continue
		}
		held.release()
		consumer = nil // look it up again: one that is gone can seem idle
		if errors.Is(err, jetstream.ErrStreamNotFound) || errors.Is(err, jetstream.ErrConsumerNotFound) {
			s.log.Warn("the work queue is gone; registering again", "grant", s.id.Name, "lane", lane)
			err = s.register(ctx)
		}
		if errors.Is(err, bus.ErrRefused) {
			return err
		} else if err != nil {
			_ = bus.Sleep(ctx, retryPause) // the loop looks at ctx
		}
	}
	return nil
}

// start waits for a slot, and runs the task in it.
func (s *subscription) start(ctx context.Context, msg *bus.Message, ackWait time.Duration, held semaphore) {
	release := msg.Hold(ackWait)
	err := s.slots.acquire(ctx)
	s.tasks.Go(func() {
		defer held.release()
		if err == nil {
			err = s.handle(ctx, msg, ackWait)
		}
		release()
		// If a reply below is lost, the task is delivered again, which is safe.
		switch {
		case err == nil:
			_ = msg.Ack()
		case ctx.Err() != nil:
			_ = msg.Nak()
		default:
			_ = msg.NakWithDelay(min(ackWait, errorPause))
		}
	})
}

// handle is called in a slot, and frees it. It returns nil if the task needs no
// further delivery.
func (s *subscription) handle(ctx context.Context, msg *bus.Message, ackWait time.Duration) error {
	task, err := protocol.ParseTask(s.id.Name, msg.Subject)
	if err != nil {
		s.slots.release()
		s.log.Warn("task dropped", "task", msg.Subject, "error", err)
		return nil
	}
	if msg.Meta.NumDelivered > 1 {
		s.metrics.redelivered.WithLabelValues(s.id.Name).Inc()
	}
	for failures, pause := 0, min(ackWait, errorPause); ; {
		last := failures >= maxErrors-1
		err := s.try(ctx, task, msg.Meta.NumDelivered, last)
		s.slots.release()
		if err == nil || ctx.Err() != nil {
			return err
		}
		s.log.Warn("a task failed and will be tried again", "task", msg.Subject, "error", err)
		if !waitedOut(err) {
			failures++
			if last { // not even the end of its round could be stored
				return err
			}
		}
		if err := bus.Sleep(ctx, pause); err != nil {
			return err
		}
		if waitedOut(err) { // each try does the task's work again
			pause = min(2*pause, ackWait)
		}
		if err := s.slots.acquire(ctx); err != nil {
			return err
		}
	}
}

// waitedOut reports whether err is the trouble of the broker or the holder, and not the task's.
func waitedOut(err error) bool {
	return errors.Is(err, bus.ErrFull) || bus.Transient(err) || errors.Is(err, keyring.ErrUnapproved)
}

// try runs a task once. On its last try, an error ends the round.
func (s *subscription) try(ctx context.Context, task protocol.Task, deliveries uint64, last bool) error {
	start := time.Now()
	r, err := s.resume(ctx, task.Tag, s.scale)
	if r == nil {
		if errors.Is(err, crypto.ErrIncomplete) && !waitedOut(err) {
			return nil
		}
		return err
	}
	j := &job{round: r, visit: visit{task: task}}
	if deliveries > maxDeliveries {
		j.doomed = fmt.Errorf("%d workers took its %s task and none finished it", maxDeliveries, task.Kind)
	}
	if err != nil {
		err = j.fail(ctx, err)
	} else if err = j.run(ctx); err != nil && last && ctx.Err() == nil && !waitedOut(err) {
		err = j.fail(ctx, fmt.Errorf("its %s task keeps failing: %w", task.Kind, err))
	}
	if returned := r.giveBack(ctx); errors.Is(returned, crypto.ErrIncomplete) || errors.Is(err, errCannotClose) {
		err = nil
	} else if err == nil {
		err = returned
	}
	s.metrics.observe(j, time.Since(start), err)
	s.log.Debug("task", "task", task.Subject(s.id.Name), "delivery", deliveries, "worked", j.yield != nil)
	if j.ended != nil {
		s.log.Info("round ended", "grant", s.id.Name, "round", task.Tag, "outcome", j.ended.Outcome, "reason", j.ended.Reason)
	}
	return err
}
