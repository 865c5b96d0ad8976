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
	"errors"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nkeys"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/internal/ledger"
	"github.com/vennstream/venn/internal/protocol"
)

// Service is a running archive.
type Service struct {
	store      *store.Store
	conn       *bus.Conn
	parts      *parts
	background *background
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
	signer, err := nkeys.FromSeed([]byte(id.File.Seed))
	if err != nil {
		return nil, fault.Inputf("%s: %w", keyPath, err)
	}
	st, err := store.Open(opts.Dir, id.Params, cmp.Or(opts.Name, randomName()), opts.Logger)
	if err != nil {
		return nil, err
	}
	s := &Service{store: st, background: newBackground(ctx)}
	if err := s.start(ctx, id, &voucher{signer}, &opts); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	opts.Logger.Info("archive started", "name", st.Name, "deployment", id.Params.Deployment().String())
	return s, nil
}

func (s *Service) start(ctx context.Context, id *keyfile.Identity, voucher *voucher, opts *Options) (err error) {
	grants := &grantIndex{store: s.store, ledger: ledger.New(s.store.Params)}
	if err := grants.trust(id.Broker, opts.Logger); err != nil {
		return err
	}
	if s.conn, err = connect(ctx, id, opts); err != nil {
		return err
	}
	s.parts = wire(id.Broker, grants, s.conn, voucher, s.background, opts)
	p := s.parts
	if err := p.metrics.register(opts.Metrics); err != nil {
		return err
	}
	p.room.check(ctx)
	s.background.run(p.room.watch)
	if err := p.intake.checkAlone(ctx); err != nil {
		return err
	}
	if err := p.responder.serve(p.peers.subject, p.peers.routes()); err != nil {
		return err
	}
	consumer, err := p.intake.attach(ctx)
	if err != nil {
		return err
	}
	s.background.run(p.room.steerStream)
	if err := p.dispatcher.resume(); err != nil {
		return err
	}
	s.background.run(func(ctx context.Context) { p.intake.run(ctx, consumer) })
	s.background.run(p.closer.run)
	s.background.run(p.upkeep.run)
	s.background.run(p.authority.announceRetired)
	s.background.run(p.eraser.keepGone)
	return p.responder.serve(subject.Request, p.routes)
}

func connect(ctx context.Context, id *keyfile.Identity, opts *Options) (*bus.Conn, error) {
	if opts.InProcess == nil {
		return bus.DialService(ctx, id.File, id.Name, opts.Connection, opts.Logger)
	}
	file := *id.File
	file.URL, file.CA = nats.DefaultURL, nil
	return bus.Dial(ctx, &file, id.Name, opts.Connection, nats.InProcessServer(opts.InProcess))
}

// Ready reports whether the archive is connected, has room and is storing batches.
func (s *Service) Ready() error {
	return cmp.Or(s.parts.room.trouble(), s.conn.Ready(), s.parts.position.trouble())
}

// Status returns the broker key's view, with at most limit rounds (and 200).
func (s *Service) Status(ctx context.Context, limit int) (*status.Report, error) {
	page, err := s.parts.reporter.statusPage(ctx, subject.Operator, &protocol.StatusRequest{Limit: limit})
	if err != nil {
		return nil, err
	}
	return &page.Report, nil
}

// Close stops the archive. Nothing that it acknowledged is lost.
func (s *Service) Close() error {
	s.background.stop()
	if s.conn != nil {
		s.conn.Close()
	}
	return s.store.Close()
}
