// Package server is a whole broker in one process: an embedded NATS server with
// JetStream, closed to all but the deployment's keys, and an archive.
package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"
	natsserver "github.com/nats-io/nats-server/v2/server"

	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/keyfile"
)

// DefaultListen is the default of Options.Listen.
const DefaultListen = "127.0.0.1:4222"

// Options configure a Server. Only Archive.Dir is required.
type Options struct {
	// Archive's Dir is the data folder of the whole broker, and its Logger and
	// Metrics serve the whole broker too.
	Archive archive.Options
	// Listen is a host and port. Port 0 takes a free one.
	Listen string
	// CertFile and KeyFile turn TLS on. With ClientCAFile, clients must also
	// show a certificate that it vouches for.
	CertFile, KeyFile, ClientCAFile string
	// AllowPlaintext permits listening beyond loopback without TLS.
	AllowPlaintext bool
}

// Server is a running broker.
type Server struct {
	lock    *flock.Flock
	nats    *natsserver.Server
	archive *archive.Service
}

// Start starts a broker with the broker key at keyPath, and returns once it
// serves. ctx bounds only the start.
func Start(ctx context.Context, keyPath string, opts Options) (*Server, error) {
	id, err := keyfile.Load(keyPath, keyfile.Broker)
	if err != nil {
		return nil, err
	}
	if opts.Archive.Dir == "" {
		return nil, fault.Inputf("the broker needs a data folder")
	}
	natsOptions, err := opts.nats()
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(opts.Archive.Dir, 0o700); err != nil {
		return nil, err
	}
	// JetStream takes no lock of its own, and two servers would ruin its files.
	s := &Server{lock: flock.New(filepath.Join(opts.Archive.Dir, "lock"))}
	if locked, err := s.lock.TryLock(); err != nil || !locked {
		return nil, fmt.Errorf("%s: %w", opts.Archive.Dir, cmp.Or(err, archive.ErrLocked))
	}
	if err := s.start(ctx, keyPath, id, opts.Archive, natsOptions); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Server) start(ctx context.Context, keyPath string, id *keyfile.Identity, opts archive.Options, natsOptions *natsserver.Options) (err error) {
	if err := trust(natsOptions, id.Broker, filepath.Join(opts.Dir, "accounts")); err != nil {
		return err
	}
	if s.nats, err = natsserver.NewServer(natsOptions); err != nil {
		return fmt.Errorf("starting NATS: %w", err)
	}
	log := &natsLog{log: cmp.Or(opts.Logger, slog.New(slog.DiscardHandler)), fatal: make(chan error, 1)}
	s.nats.SetLogger(log, false, false)
	s.nats.Start()
	for !s.nats.ReadyForConnections(time.Millisecond) {
		if err := cmp.Or(log.failure(), bus.Sleep(ctx, time.Millisecond)); err != nil {
			return fmt.Errorf("starting NATS: %w", err)
		}
	}
	opts.InProcess, opts.Connection, opts.Replicas = s.nats, config.Connection{}, 1
	// A fixed name lets a restored or emptied archive take over its consumer.
	opts.Name = cmp.Or(opts.Name, "broker")
	s.archive, err = archive.Start(ctx, keyPath, opts)
	return err
}

// URL returns the address that clients connect to.
func (s *Server) URL() string { return s.nats.ClientURL() }

// Archive returns the broker's archive. Close the server, not the archive.
func (s *Server) Archive() *archive.Service { return s.archive }

// Close stops the broker.
func (s *Server) Close() (err error) {
	if s.archive != nil {
		err = s.archive.Close()
	}
	if s.nats != nil {
		s.nats.Shutdown()
		s.nats.WaitForShutdown()
	}
	return errors.Join(err, s.lock.Unlock())
}

func (o *Options) nats() (*natsserver.Options, error) {
	listen := cmp.Or(o.Listen, DefaultListen)
	addr, err := net.ResolveTCPAddr("tcp", listen)
	if err != nil {
		return nil, fault.Inputf("cannot listen on %q: %w", listen, err)
	}
	opts := &natsserver.Options{
		ServerName: "venn", Port: cmp.Or(addr.Port, natsserver.RANDOM_PORT), NoSigs: true,
		JetStream: true, StoreDir: o.Archive.Dir, DisableJetStreamBanner: true,
		SyncAlways: true, // otherwise it acknowledges at once and syncs every two minutes
	}
	if addr.IP != nil {
		opts.Host = addr.IP.String()
	}
	switch {
	case (o.CertFile == "") != (o.KeyFile == "") || o.ClientCAFile != "" && o.CertFile == "":
		return nil, fault.Inputf("TLS needs both --tls-cert and --tls-key")
	case o.CertFile != "":
		opts.TLS, opts.TLSVerify = true, o.ClientCAFile != ""
		opts.TLSConfig, err = natsserver.GenTLSConfig(&natsserver.TLSConfigOpts{
			CertFile: o.CertFile, KeyFile: o.KeyFile, CaFile: o.ClientCAFile, Verify: opts.TLSVerify,
		})
		return opts, fault.Mark(fault.ErrInput, err)
	case !addr.IP.IsLoopback() && !o.AllowPlaintext:
		return nil, fault.Inputf("%s is reachable from other machines, and there is no TLS: give --tls-cert and --tls-key, or --allow-plaintext", listen)
	}
	return opts, nil
}
