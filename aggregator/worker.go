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
	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/sync/errgroup"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/internal/party"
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
	scale    scale
	slots    semaphore
	grants   []*subscription
}

// subscription is a worker's service of one grant.
type subscription struct {
	*Worker
	id *party.Party
	*holder
	serving atomic.Bool // holder is set, and the grant is registered
	tasks   sync.WaitGroup
}

const registerEvery = 30 * time.Second

// NewWorker loads the grant key files at keyPaths.
func NewWorker(keyPaths []string, opts WorkerOptions) (*Worker, error) {
	if len(keyPaths) == 0 || opts.Threads < 0 {
		return nil, fault.Inputf("a worker needs at least one grant key and one thread")
	}
	w := &Worker{
		settings: opts.Connection,
		scale:    fullScale,
		log:      cmp.Or(opts.Logger, slog.New(slog.DiscardHandler)),
		slots:    make(semaphore, cmp.Or(opts.Threads, runtime.GOMAXPROCS(0))),
	}
	w.settings.Timeout = bus.Forever
	w.settings.Logger = cmp.Or(w.settings.Logger, w.log)
	for _, path := range keyPaths {
		id, err := party.Load(path, w.settings, keyfile.Grant)
		if err != nil {
			return nil, err
		}
		if err := id.Journal.CheckProposal(id.Grant.Grant()); err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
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

func (s *subscription) run(ctx context.Context) error {
	s.log.Info("connecting", "grant", s.id.Name)
	conn, err := bus.DialService(ctx, s.id.File, s.id.Name, s.settings, s.log.With("grant", s.id.Name))
	if err != nil {
		return err
	}
	s.holder = newHolder(s.id, conn)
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
	for {
		_, err := protocol.Register.Call(ctx, s.conn, s.id.Name, protocol.Blob{Data: s.id.Grant.Grant().Certificate()})
		if !errors.Is(err, bus.ErrFull) {
			return err
		}
		s.log.Warn("registering failed and will be tried again", "grant", s.id.Name, "error", err)
		if err := bus.Sleep(ctx, errorPause); err != nil {
			return err
		}
	}
}
