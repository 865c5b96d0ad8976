// Package archive is the paper's cloud service provider. It verifies each batch
// of the stream, keeps it in Badger, tells the grants that subscribe to its
// client, and serves stored rounds. It holds no key that decrypts.
//
// [Start] runs an archive against any NATS deployment. [Admin] verifies, backs
// up and prunes one, and [Restore] fills one from a backup.
package archive

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nkeys"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/internal/ledger"
)

// Defaults of Options.
const (
	DefaultWindow       = 72 * time.Hour
	DefaultAbandonAfter = 7 * 24 * time.Hour
	DefaultAckWait      = 15 * time.Second
)

// Options configure a Service. Only Dir is required. Give every archive of a
// deployment the same settings, apart from Dir and Name.
type Options struct {
	// Dir is the data folder.
	Dir string
	// Name tells this archive from others. It counts at the first start only,
	// and is random by default.
	Name string
	// Window is how long a stored batch also stays in the stream.
	Window time.Duration
	// KeepResults is how long a result can be read. After that its round stays
	// ended, and a replay brings the result back. By default it stays until its
	// round is pruned.
	KeepResults time.Duration
	// AbandonAfter is how long a round's intermediate state is kept. A round
	// that goes on later is indexed again from the archive.
	AbandonAfter time.Duration
	// AckWait is how long a worker may be silent before its task goes to another.
	AckWait time.Duration
	// Replicas is the number of copies of each stream. By default an existing
	// deployment keeps its number, and a new one has 3 in a cluster and else 1.
	Replicas int
	// MaxStreamBytes limits the batch stream, which refuses new batches when it
	// is full. By default only the server's disk limits it.
	MaxStreamBytes int64
	// MaxClientBytes limits what the sets of one client may take in the archive,
	// pruned ones apart. By default there is no limit.
	MaxClientBytes int64

	Connection config.Connection
	// InProcess, if set, is an embedded server to use instead of the network.
	InProcess nats.InProcessConnProvider
	// Logger and Metrics are optional.
	Logger  *slog.Logger
	Metrics prometheus.Registerer
}

func (o *Options) complete() error {
	const shortest = 100 * time.Millisecond
	o.Window = cmp.Or(o.Window, DefaultWindow)
	o.AbandonAfter = cmp.Or(o.AbandonAfter, DefaultAbandonAfter)
	o.AckWait = cmp.Or(o.AckWait, DefaultAckWait)
	o.Logger = cmp.Or(o.Logger, slog.New(slog.DiscardHandler))
	switch {
	case o.Dir == "":
		return fault.Inputf("the archive needs a data folder")
	case o.Window < 0 || o.KeepResults < 0 || o.AbandonAfter < shortest || o.AckWait < shortest:
		return fault.Inputf("the window and the life of results cannot be negative, and the other times must be %s or more", shortest)
	case o.Replicas < 0 || o.Replicas > 5:
		return fault.Inputf("a stream has 1 to 5 replicas, not %d", o.Replicas)
	case o.MaxStreamBytes < 0 || o.MaxClientBytes < 0:
		return fault.Inputf("a limit on the stream or on a client cannot be negative")
	case o.Name != "":
		return crypto.CheckName(o.Name)
	}
	return nil
}

func randomName() string { return strings.ToLower(rand.Text()[:10]) }

// Service is a running archive.
type Service struct {
	opts    Options
	log     *slog.Logger
	store   *store.Store
	conn    *bus.Conn
	signer  nkeys.KeyPair // of the broker key; signs notices that carry no signature of their own
	metrics *metrics
	intake  position
	room    room
	ledger  *ledger.Ledger
	grants  subscriptions
	due     dispatcher
	reclaim chan struct{}

	stop    context.CancelFunc
	running sync.WaitGroup
}

// Start opens the archive with the broker key at keyPath, creates the streams
// that are missing, and returns once it serves. ctx bounds only the start.
func Start(ctx context.Context, keyPath string, opts Options) (*Service, error) {
	if err := opts.complete(); err != nil {
		return nil, err
	}
	id, err := keyfile.Load(keyPath, keyfile.Broker)
	if err != nil {
		return nil, err
	}
	s := &Service{opts: opts, log: opts.Logger, reclaim: make(chan struct{}, 1)}
	if s.signer, err = nkeys.FromSeed([]byte(id.File.Seed)); err != nil {
		return nil, fault.Inputf("%s: %w", keyPath, err)
	}
	if s.store, err = store.Open(opts.Dir, id.Params, cmp.Or(opts.Name, randomName()), s.log); err != nil {
		return nil, err
	}
	life, stop := context.WithCancel(context.WithoutCancel(ctx))
	s.stop = stop
	if err := s.start(ctx, life, id); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	s.log.Info("archive started", "name", s.store.Name, "deployment", id.Params.Deployment().String())
	return s, nil
}

func (s *Service) start(ctx, life context.Context, id *keyfile.Identity) (err error) {
	if err := s.trust(id.Broker); err != nil {
		return err
	}
	file, extra := *id.File, []nats.Option(nil)
	if s.opts.InProcess != nil {
		file.URL, file.CA, extra = nats.DefaultURL, nil, []nats.Option{nats.InProcessServer(s.opts.InProcess)}
	}
	if s.conn, err = bus.Dial(ctx, &file, id.Name, s.opts.Connection, extra...); err != nil {
		return err
	}
	if s.metrics, err = newMetrics(s); err != nil {
		return err
	}
	s.checkRoom(ctx)
	s.running.Go(func() { s.watchRoom(life) })
	if err := s.checkAlone(ctx); err != nil {
		return err
	}
	if err := s.servePeers(life); err != nil {
		return err
	}
	consumer, err := s.attach(ctx)
	if err != nil {
		return err
	}
	s.running.Go(func() { s.keepDoor(life) })
	if err := s.resumeDispatch(life); err != nil {
		return err
	}
	s.running.Go(func() { s.ingest(life, consumer) })
	s.running.Go(func() { s.maintain(life) })
	s.running.Go(func() { s.announceRetired(life, id.Broker.Retired) })
	s.running.Go(func() { s.keepGone(life) })
	return s.serveAll(life)
}

// Ready reports whether the archive is connected, has room and is storing batches.
func (s *Service) Ready() error { return cmp.Or(s.room.trouble(), s.conn.Ready(), s.intake.trouble()) }

// Close stops the archive. Nothing that it acknowledged is lost.
func (s *Service) Close() error {
	s.stop()
	s.running.Wait()
	if s.conn != nil {
		s.conn.Close()
	}
	return s.store.Close()
}
