package aggregator

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/sync/errgroup"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/internal/keyring"
	"github.com/vennstream/venn/internal/protocol"
)

// WorkerOptions configure a Worker. The zero value is usable.
type WorkerOptions struct {
	// Threads is the number of tasks run at once; GOMAXPROCS by default. The
	// curve work of each is spread over GOMAXPROCS cores.
	Threads int
	// Connection's Timeout is ignored: a worker waits out any outage.
	Connection config.Connection
	Logger     *slog.Logger
	Metrics    prometheus.Registerer
}

// Worker runs the tasks of one or more grants.
type Worker struct {
	settings config.Connection
	log      *slog.Logger
	metrics  *metrics
	slots    chan struct{}
	grants   []*subscription
}

// subscription is a worker's service of one grant.
type subscription struct {
	*Worker
	id      *keyfile.Identity
	conn    *bus.Conn
	keys    *keyring.Keyring
	serving atomic.Bool // conn is set, and the grant is registered
	tasks   sync.WaitGroup
}

const (
	// A task's errors end its round once it has been delivered maxErrors times.
	// maxDeliveries catches the task that kills each worker that takes it.
	maxErrors     = 5
	maxDeliveries = 25

	retryPause    = 250 * time.Millisecond
	registerEvery = 30 * time.Second
)

// NewWorker loads the grant key files at keyPaths.
func NewWorker(keyPaths []string, opts WorkerOptions) (*Worker, error) {
	if len(keyPaths) == 0 || opts.Threads < 0 {
		return nil, fault.Inputf("a worker needs at least one grant key and one thread")
	}
	w := &Worker{
		settings: opts.Connection,
		log:      cmp.Or(opts.Logger, slog.New(slog.DiscardHandler)),
		slots:    make(chan struct{}, cmp.Or(opts.Threads, runtime.GOMAXPROCS(0))),
	}
	w.settings.Timeout = bus.Forever
	for _, path := range keyPaths {
		id, err := keyfile.Load(path, keyfile.Grant)
		if err != nil {
			return nil, err
		}
		w.grants = append(w.grants, &subscription{Worker: w, id: id})
	}
	var err error
	w.metrics, err = newMetrics(opts.Metrics, w.grants)
	return w, err
}

// Run serves until ctx ends, hands unfinished tasks back, and returns nil. If
// the broker refuses a grant, Run goes on with the others, and returns the
// refusals once none is left. Call it once.
func (w *Worker) Run(ctx context.Context) error {
	errs := make([]error, len(w.grants))
	var grants sync.WaitGroup
	for i, s := range w.grants {
		grants.Go(func() {
			if err := s.run(ctx); ctx.Err() == nil {
				w.log.Error("no longer serving a grant", "grant", s.id.Name, "error", err)
				errs[i] = fmt.Errorf("grant %s: %w", s.id.Name, err)
			}
		})
	}
	grants.Wait()
	select {
	case <-ctx.Done():
		return nil
	default:
		return errors.Join(errs...)
	}
}

// Ready reports whether the worker is connected and taking tasks of some grant.
func (w *Worker) Ready() error {
	for _, s := range w.grants {
		if s.serving.Load() && s.conn.Ready() == nil {
			return nil
		}
	}
	return errors.New("waiting for the broker")
}

func (s *subscription) run(ctx context.Context) (err error) {
	s.log.Info("connecting", "grant", s.id.Name)
	if s.conn, err = bus.Dial(ctx, s.id.File, s.id.Name, s.settings); err != nil {
		return err
	}
	s.keys = keyring.New(s.conn, s.id.Grant)
	defer s.conn.Close()
	defer s.tasks.Wait()
	defer s.serving.Store(false)
	if err := s.register(ctx); err != nil {
		return err
	}
	s.serving.Store(true)
	s.log.Info("worker ready", "grant", s.id.Name, "clients", s.id.Grant.Grant().Clients, "threads", cap(s.slots))
	lanes, ctx := errgroup.WithContext(ctx)
	for _, lane := range subject.Lanes() {
		lanes.Go(func() error { return s.serveLane(ctx, lane) })
	}
	lanes.Go(func() error { return s.stayRegistered(ctx) })
	return lanes.Wait()
}

// stayRegistered registers again now and then, and after each reconnect: an
// archive that was restored from a backup may not know the grant.
func (s *subscription) stayRegistered(ctx context.Context) error {
	reconnected := s.conn.NATS.StatusChanged(nats.CONNECTED)
	defer s.conn.NATS.RemoveStatusListener(reconnected)
	for {
		select {
		case <-reconnected:
		case <-time.After(registerEvery):
		case <-ctx.Done():
			return nil
		}
		if err := s.register(ctx); errors.Is(err, bus.ErrRefused) {
			return err
		} else if err != nil && ctx.Err() == nil {
			s.log.Warn("registering failed and will be tried again", "grant", s.id.Name, "error", err)
		}
	}
}

// register has the archive create the grant's queue, if it is not there.
func (s *subscription) register(ctx context.Context) error {
	_, err := protocol.Register.Call(ctx, s.conn, s.id.Name, protocol.Blob{Data: s.id.Grant.Grant().Certificate()})
	return err
}

// serveLane holds one task of its lane ready for the next free slot. Lanes get
// slots in the order in which they asked, so they take turns.
func (s *subscription) serveLane(ctx context.Context, lane string) error {
	var consumer jetstream.Consumer
	for ctx.Err() == nil {
		var (
			msg jetstream.Msg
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
			s.start(ctx, msg, consumer.CachedInfo().Config.AckWait)
			continue
		}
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
func (s *subscription) start(ctx context.Context, msg jetstream.Msg, ackWait time.Duration) {
	release := bus.Hold(msg, ackWait)
	// If a reply below is lost, the task is delivered again, which is safe.
	select {
	case s.slots <- struct{}{}:
	case <-ctx.Done():
		release()
		_ = msg.Nak()
		return
	}
	s.tasks.Go(func() {
		err := s.handle(ctx, msg)
		<-s.slots
		release()
		switch {
		case err == nil:
			_ = msg.Ack()
		case ctx.Err() != nil:
			_ = msg.Nak()
		default:
			s.log.Warn("a task failed and will be tried again", "task", msg.Subject(), "error", err)
			_ = msg.NakWithDelay(min(ackWait, 2*time.Second))
		}
	})
}

// handle returns nil if the task needs no further delivery.
func (s *subscription) handle(ctx context.Context, msg jetstream.Msg) error {
	task, err := protocol.ParseTask(s.id.Name, msg.Subject())
	meta, metaErr := msg.Metadata()
	if err = errors.Join(err, metaErr); err != nil {
		s.log.Warn("task dropped", "task", msg.Subject(), "error", err)
		return nil
	}
	r, err := borrow(ctx, s.conn, s.keys, task.Tag)
	if errors.Is(err, crypto.ErrIncomplete) && r == nil {
		return nil
	} else if r == nil {
		return err
	}
	j := &job{round: r, Task: task}
	start := time.Now()
	if err != nil {
		err = j.fail(ctx, err)
	} else if meta.NumDelivered > maxDeliveries {
		err = j.fail(ctx, fmt.Errorf("%d workers took its %s task and none finished it", maxDeliveries, task.Kind))
	} else if err = j.run(ctx); err != nil && ctx.Err() == nil && meta.NumDelivered >= maxErrors {
		err = j.fail(ctx, fmt.Errorf("its %s task keeps failing: %w", task.Kind, err))
	}
	if r.wrote.Load() {
		if returned := s.keys.Return(ctx, task.Tag); errors.Is(returned, crypto.ErrIncomplete) {
			err = nil
		} else if err == nil {
			err = returned
		}
	}
	s.metrics.observe(j, meta.NumDelivered, time.Since(start), err)
	s.log.Debug("task", "task", msg.Subject(), "delivery", meta.NumDelivered, "worked", j.worked)
	if p := j.ended; p != nil {
		s.log.Info("round ended", "grant", s.id.Name, "round", task.Tag, "outcome", p.Outcome, "reason", p.Reason)
	}
	return err
}
