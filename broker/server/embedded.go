package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"

	"github.com/nats-io/jwt/v2"
	natsserver "github.com/nats-io/nats-server/v2/server"

	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/keyfile"
)

// restartPause keeps a disk that fails for good from restarting NATS all the time.
const restartPause = time.Second

// embedded is the broker's NATS server. JetStream never writes to a stream again
// once a write has failed, and never answers, so the server is then replaced.
type embedded struct {
	opts Options
	key  *keyfile.BrokerKey
	log  *slog.Logger

	server   atomic.Pointer[natsserver.Server]
	starved  atomic.Bool
	started  time.Time
	refusing bool
}

// InProcessConn implements nats.InProcessConnProvider.
func (e *embedded) InProcessConn() (net.Conn, error) { return e.server.Load().InProcessConn() }

func (e *embedded) start(ctx context.Context) error {
	e.started, e.refusing = time.Now(), false
	opts, err := e.opts.nats()
	if err != nil {
		return err
	}
	if err := trust(opts, e.key, filepath.Join(e.opts.Archive.Dir, "accounts"), e.log); err != nil {
		return err
	}
	s, err := natsserver.NewServer(opts)
	if err != nil {
		return fmt.Errorf("starting NATS: %w", err)
	}
	e.starved.Store(false)
	log := &natsLog{log: e.log, fatal: make(chan error, 1), starved: &e.starved}
	s.SetLogger(log, false, false)
	s.Start()
	defer e.server.Store(s)
	for !s.ReadyForConnections(time.Millisecond) {
		if err := cmp.Or(log.failure(), bus.Sleep(ctx, time.Millisecond)); err != nil {
			return fmt.Errorf("starting NATS: %w", err)
		}
	}
	e.opts.Listen = s.Addr().String() // the port, if it was left open, stays
	if e.opts.ListenWebSocket != "" {
		_, e.opts.ListenWebSocket, _ = strings.Cut(s.WebsocketURL(), "://")
	}
	return nil
}

func (e *embedded) stop() {
	if s := e.server.Load(); s != nil {
		s.Shutdown()
		s.WaitForShutdown()
	}
}

// ShareDisk is called by the archive, all the time, with whether it needs all
// that is left of the disk. It returns what keeps the server from writing.
func (e *embedded) ShareDisk(ctx context.Context, exhausted bool) error {
	if e.starved.Load() && !exhausted && time.Since(e.started) > restartPause {
		e.log.Warn("restarting NATS after a write that failed")
		e.stop()
		if err := e.start(ctx); err != nil {
			e.starved.Store(true)
			return err
		}
	}
	// An update of the account lifts the limit, so it is set again each time.
	if exhausted || e.refusing {
		if err := e.refuse(exhausted); err != nil {
			return fmt.Errorf("limiting JetStream: %w", err)
		}
		e.refusing = exhausted
	}
	if e.starved.Load() {
		return errors.New("JetStream has failed to write, and restarts when the disk has room")
	}
	return nil
}

// refuse makes JetStream answer every write with an error that says it is full,
// or ends that. The limit is kept in memory only.
func (e *embedded) refuse(on bool) error {
	claims, err := jwt.DecodeAccountClaims(e.key.Account)
	if err != nil {
		return err
	}
	account, err := e.server.Load().LookupAccount(claims.Subject)
	if err != nil {
		return err
	}
	limits := account.JetStreamUsage().Limits
	if limits.MaxStore = claims.Limits.DiskStorage; on {
		limits.MaxStore = 1
	}
	return account.UpdateJetStreamLimits(map[string]natsserver.JetStreamAccountLimits{"": limits})
}
