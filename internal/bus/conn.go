// Package bus is a party's connection to the broker. It turns outages into
// waiting, and refusals into errors that say why.
package bus

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/keyfile"
)

// Forever is the Timeout of a Connection that waits out outages of any length.
const Forever = time.Duration(1<<63 - 1)

// Conn is safe for concurrent use.
type Conn struct {
	NATS *nats.Conn
	JS   jetstream.JetStream

	name     string
	operator bool // it has the broker key
	where    string
	patience time.Duration
	watchdog watchdog
	health   health

	mu       sync.Mutex
	attempts map[*attempt]struct{}
	held     map[delivery]int  // messages that are being worked on
	outdated map[string]uint64 // by subject, the sequence on which a Swap has just lost
}

// Open loads the key file at path, which must be of one of the given kinds,
// and connects with it.
func Open(ctx context.Context, path string, settings config.Connection, kinds ...keyfile.Kind) (*Conn, *keyfile.Identity, error) {
	id, err := keyfile.Load(path, kinds...)
	if err != nil {
		return nil, nil, err
	}
	c, err := Dial(ctx, id.File, id.Name, settings)
	return c, id, err
}

// Dial connects as the identity called name, waiting for the broker if need be.
func Dial(ctx context.Context, f *keyfile.File, name string, settings config.Connection, extra ...nats.Option) (*Conn, error) {
	if err := settings.Validate(); err != nil {
		return nil, fault.Mark(fault.ErrInput, err)
	}
	servers := cmp.Or(settings.URL, f.URL)
	c := &Conn{
		name: name, operator: f.Kind == keyfile.Broker, where: hosts(servers), patience: cmp.Or(settings.Timeout, config.DefaultTimeout),
		attempts: map[*attempt]struct{}{}, held: map[delivery]int{}, outdated: map[string]uint64{},
	}
	c.watchdog.interval = max(min(attemptTimeout, c.patience)/(attemptBeats-1), time.Millisecond)
	secure, err := tlsOption(f, settings)
	if err != nil {
		return nil, fault.Mark(fault.ErrInput, err)
	}
	options := append([]nats.Option{
		secure,
		nats.Name("venn " + name),
		nats.UserJWTAndSeed(f.JWT, f.Seed),
		nats.CustomInboxPrefix(subject.Inbox(name)),
		nats.MaxReconnects(-1),
		nats.ReconnectWait(200 * time.Millisecond),
		nats.ReconnectBufSize(-1), // callers retry; a buffer would send stale writes late
		nats.SyncQueueLen(1024),   // each pull makes such a queue, of half a megabyte by default
		// The library would take a slow connection for a dead one. The connection is watched instead.
		nats.PingInterval(0),
		nats.FlusherTimeout(0),
		nats.SetCustomDialer(&c.watchdog.main),
		nats.Timeout(attemptTimeout),
		nats.ErrorHandler(c.onError),
		nats.DisconnectErrHandler(func(*nats.Conn, error) { c.abort("", nats.ErrDisconnected) }),
	}, extra...)
	var nc *nats.Conn
	err = c.Do(ctx, "", func(context.Context) (err error) {
		nc, err = nats.Connect(servers, options...)
		return dialError(err)
	})
	if err != nil {
		return nil, err
	}
	c.NATS = nc
	if c.JS, err = jetstream.New(nc); err != nil {
		nc.Close()
		return nil, err
	}
	c.watchdog.start(nc, c.beat, func(d *dialer) (*nats.Conn, error) {
		d.only = c.watchdog.main.socket.Load().RemoteAddr().String()
		return nats.Connect(servers, append(slices.Clip(options),
			nats.SetCustomDialer(d), nats.NoReconnect(), nats.DisconnectErrHandler(nil))...)
	})
	return c, nil
}

// Close sends what is still buffered, unless that would take long, and disconnects.
func (c *Conn) Close() {
	defer time.AfterFunc(time.Second, c.watchdog.hangUp).Stop()
	if c.NATS.IsConnected() {
		_ = c.NATS.FlushTimeout(time.Second) // best effort: unsent acknowledgements only cause a redelivery
	}
	c.NATS.Close()
	c.watchdog.close()
}

// onError ends the attempts that the server has refused, which would otherwise
// look like timeouts.
func (c *Conn) onError(_ *nats.Conn, _ *nats.Subscription, err error) {
	if !errors.Is(err, nats.ErrPermissionViolation) {
		return
	}
	if _, rest, ok := strings.Cut(err.Error(), "Publish to "); ok {
		if quoted, err := strconv.QuotedPrefix(rest); err == nil {
			denied, _ := strconv.Unquote(quoted) // QuotedPrefix has validated it
			c.abort(denied, fmt.Errorf("%w: this key has no permission for %s", ErrRefused, denied))
		}
	}
}

// dialError tells refusals, which no waiting will mend, from outages.
func dialError(err error) error {
	var (
		untrusted *tls.CertificateVerificationError
		alert     *net.OpError
	)
	switch {
	case err == nil:
		return nil
	case refusesCredentials(err):
		return errCredentials
	case strings.Contains(err.Error(), "maximum control line exceeded"): // the client library has no name for it
		return fmt.Errorf("%w: this key's credentials are longer than the NATS server allows; set its max_control_line to %d", ErrRefused, keyfile.MaxConnectBytes)
	case errors.As(err, &untrusted):
		return fault.Suggest(fmt.Errorf("%w: the broker's TLS certificate is not trusted: %w", ErrRefused, err), "tls-ca")
	case errors.Is(err, os.ErrDeadlineExceeded): // a handshake that a slow connection or a stalled server held up
	case errors.Is(err, nats.ErrSecureConnWanted):
		return fmt.Errorf("%w: TLS is required here, and the broker does not offer it", ErrRefused)
	case errors.As(err, &alert) && alert.Op == "remote error", errors.Is(err, nats.ErrTLS):
		return fault.Suggest(fmt.Errorf("%w: the TLS handshake failed; the broker may want a client certificate: %w", ErrRefused, err), "tls-cert", "tls-key")
	}
	return fault.Mark(ErrUnavailable, err)
}

var errCredentials = fmt.Errorf("%w: the broker does not accept this key: it was revoked or rotated, or belongs to another deployment", ErrRefused)

func refusesCredentials(err error) bool {
	return errors.Is(err, nats.ErrAuthorization) || errors.Is(err, nats.ErrAuthRevoked) || errors.Is(err, nats.ErrAuthExpired)
}

// tlsOption insists on TLS once a CA or certificate is given. Without one, TLS
// is used when the URL or the server asks for it.
func tlsOption(f *keyfile.File, settings config.Connection) (nats.Option, error) {
	ca := f.CA
	if settings.CAFile != "" {
		var err error
		if ca, err = os.ReadFile(settings.CAFile); err != nil {
			return nil, fmt.Errorf("cannot read the TLS CA: %w", err)
		}
	}
	if len(ca) == 0 && settings.CAFile == "" && settings.CertFile == "" {
		return nil, nil
	}
	conf := &tls.Config{MinVersion: tls.VersionTLS12}
	if len(ca) > 0 || settings.CAFile != "" {
		conf.RootCAs = x509.NewCertPool()
		if !conf.RootCAs.AppendCertsFromPEM(ca) {
			return nil, errors.New("the TLS CA holds no PEM certificate")
		}
	}
	if settings.CertFile != "" {
		cert, err := tls.LoadX509KeyPair(settings.CertFile, settings.KeyFile)
		if err != nil {
			return nil, fmt.Errorf("cannot read the TLS client certificate: %w", err)
		}
		conf.Certificates = []tls.Certificate{cert}
	}
	return nats.Secure(conf), nil
}

// hosts returns the addresses in a list of URLs, without any password.
func hosts(servers string) string {
	var out []string
	for s := range strings.SplitSeq(servers, ",") {
		if u, err := url.Parse(strings.TrimSpace(s)); err == nil {
			out = append(out, u.Host)
		}
	}
	return strings.Join(out, ",")
}
