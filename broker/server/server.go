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
	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/keyfile"
)

// DefaultListen is the default of Options.Listen.
const DefaultListen = "127.0.0.1:4222"

const handshakeSeconds = 10

// Options configure a Server. Only Archive.Dir is required.
type Options struct {
	// Archive's Dir is the data folder of the whole broker, and its Logger and
	// Metrics serve the whole broker too.
	Archive archive.Options
	// Listen is a host and port. Port 0 takes a free one.
	Listen string
	// ListenWebSocket, a host and port, also serves clients by WebSocket, under any path.
	// It has the TLS of Listen, or with PlainWebSocket none, for an ingress that ends TLS.
	ListenWebSocket string
	PlainWebSocket  bool
	// CertFile and KeyFile turn TLS on. With ClientCAFile, clients must also
	// show a certificate that it vouches for.
	CertFile, KeyFile, ClientCAFile string
	// AllowPlaintext permits listening beyond loopback without TLS.
	AllowPlaintext bool
}

// Server is a running broker.
type Server struct {
	lock    *flock.Flock
	nats    *embedded
	archive *archive.Service

	websocket bool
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
	if _, err := opts.nats(); err != nil {
		return nil, err
	}
	if err := os.MkdirAll(opts.Archive.Dir, 0o700); err != nil {
		return nil, fmt.Errorf("making the data folder: %w", err)
	}
	// JetStream takes no lock of its own, and two servers would ruin its files.
	s := &Server{lock: flock.New(filepath.Join(opts.Archive.Dir, "lock")), websocket: opts.ListenWebSocket != ""}
	if locked, err := s.lock.TryLock(); err != nil || !locked {
		return nil, fmt.Errorf("%s: %w", opts.Archive.Dir, cmp.Or(err, archive.ErrLocked))
	}
	if err := s.start(ctx, keyPath, id, opts); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Server) start(ctx context.Context, keyPath string, id *keyfile.Identity, options Options) (err error) {
	opts := options.Archive
	if err := store.MakeRoom(opts.Dir); err != nil {
		return fmt.Errorf("%s: %w", opts.Dir, err)
	}
	s.nats = &embedded{opts: options, key: id.Broker, log: cmp.Or(opts.Logger, slog.New(slog.DiscardHandler))}
	if err := s.nats.start(ctx); err != nil {
		return err
	}
	opts.InProcess, opts.Connection, opts.Replicas = s.nats, config.Connection{}, 1
	// A fixed name lets a restored or emptied archive take over its consumer.
	opts.Name = cmp.Or(opts.Name, "broker")
	s.archive, err = archive.Start(ctx, keyPath, opts)
	return err
}

// URL returns the address that clients connect to.
func (s *Server) URL() string { return s.nats.server.Load().ClientURL() }

// Archive returns the broker's archive. Close the server, not the archive.
func (s *Server) Archive() *archive.Service { return s.archive }

// Close stops the broker.
func (s *Server) Close() (err error) {
	if s.archive != nil {
		err = s.archive.Close()
	}
	if s.nats != nil {
		s.nats.stop()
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
		// By default it is a share of what is free at the start, however that changes.
		JetStreamMaxStore: 1 << 60,
		SyncAlways:        true, // otherwise it acknowledges at once and syncs every two minutes
		MaxControlLine:    keyfile.MaxConnectBytes,
		// By default it remembers 10,000 closed connections, for a monitor that is off.
		MaxClosedClients: 1,
		// The timer of syncs also rewrites the blocks that a prune has left mostly empty.
		SyncInterval: 5 * time.Second,
		// By default it drops a client whose link takes ten seconds for a write, or two for a handshake.
		WriteDeadline: time.Minute, WriteTimeout: natsserver.WriteTimeoutPolicyRetry,
		AuthTimeout: handshakeSeconds, TLSTimeout: handshakeSeconds,
	}
	if addr.IP != nil {
		opts.Host = addr.IP.String()
	}
	switch {
	case (o.CertFile == "") != (o.KeyFile == "") || o.ClientCAFile != "" && o.CertFile == "":
		return nil, fault.Suggest(fault.Inputf("TLS needs both a certificate and its key"), "tls-cert", "tls-key")
	case o.CertFile != "":
		opts.TLS, opts.TLSVerify = true, o.ClientCAFile != ""
		opts.TLSConfig, err = natsserver.GenTLSConfig(&natsserver.TLSConfigOpts{
			CertFile: o.CertFile, KeyFile: o.KeyFile, CaFile: o.ClientCAFile, Verify: opts.TLSVerify,
		})
		if err != nil {
			return nil, fault.Mark(fault.ErrInput, err)
		}
	case !addr.IP.IsLoopback() && !o.AllowPlaintext:
		return nil, fault.Suggest(fault.Inputf("%s is reachable from other machines, and there is no TLS", listen), "tls-cert", "tls-key", "allow-plaintext")
	}
	return opts, o.addWebSocket(opts)
}
