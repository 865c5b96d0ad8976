// Package bus is a party's connection to the broker. It turns outages into
// waiting, and refusals into errors that say why.
package bus

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/net/http/httpproxy"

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
	trouble  trouble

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
	in := surroundings{httpproxy.FromEnvironment(), slog.New(slog.DiscardHandler)}
	return dial(ctx, f, name, settings, in, extra...)
}

// DialService is Dial for a service, which logs why it cannot connect, now and later.
func DialService(
	ctx context.Context, f *keyfile.File, name string, settings config.Connection, log *slog.Logger,
) (*Conn, error) {
	return dial(ctx, f, name, settings, surroundings{httpproxy.FromEnvironment(), log})
}

// surroundings are what a connection takes from its process.
type surroundings struct {
	proxies *httpproxy.Config
	log     *slog.Logger
}

func dial(
	ctx context.Context, f *keyfile.File, name string, settings config.Connection, in surroundings, extra ...nats.Option,
) (*Conn, error) {
	if err := settings.Validate(); err != nil {
		return nil, fault.Mark(fault.ErrInput, err)
	}
	route, err := newRoute(f, settings, in.proxies)
	if err != nil {
		return nil, fault.Mark(fault.ErrInput, err)
	}
	c := &Conn{
		name: name, operator: f.Kind == keyfile.Broker, where: route.where,
		patience: cmp.Or(settings.Timeout, config.DefaultTimeout),
		attempts: map[*attempt]struct{}{}, held: map[delivery]int{}, outdated: map[string]uint64{},
	}
	c.trouble.log = in.log.With("broker", route.where)
	c.watchdog.interval = max(min(attemptTimeout, c.patience)/(attemptBeats-1), time.Millisecond)
	c.watchdog.main.route, c.watchdog.side.route = route, route
	options := slices.Concat(route.options(), c.options(f), extra)
	var nc *nats.Conn
	err = c.Do(ctx, "", func(context.Context) (err error) {
		nc, err = c.connect(route.urls, options)
		return err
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
		d.only.Store(&c.watchdog.main.socket.Load().server)
		return nats.Connect(route.urls, append(slices.Clip(options),
			nats.SetCustomDialer(d), nats.NoReconnect(), nats.DisconnectErrHandler(nil))...)
	})
	return c, nil
}

func (c *Conn) connect(urls string, options []nats.Option) (*nats.Conn, error) {
	nc, err := nats.Connect(urls, options...)
	if err == nil {
		c.trouble.connected()
		return nc, nil
	}
	c.watchdog.main.hangUp()
	err = c.watchdog.main.diagnose(err)
	if Transient(err) { // a refusal is for the caller to tell
		c.trouble.failed(err)
	}
	return nil, err
}

func (c *Conn) options(f *keyfile.File) []nats.Option {
	return []nats.Option{
		nats.Name("venn " + c.name),
		nats.UserJWTAndSeed(f.JWT, f.Seed),
		nats.CustomInboxPrefix(subject.Inbox(c.name)),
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
		nats.ReconnectErrHandler(func(_ *nats.Conn, err error) { c.trouble.failed(c.watchdog.main.diagnose(err)) }),
		nats.ReconnectHandler(func(*nats.Conn) { c.trouble.connected() }),
	}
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
