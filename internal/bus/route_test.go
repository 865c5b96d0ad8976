package bus

import (
	"bytes"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	natsserver "github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"golang.org/x/net/http/httpproxy"

	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/internal/faulttest"
	"github.com/vennstream/venn/internal/keyfile"
)

// host is a name that only the tests' proxies resolve.
const host = "broker.test"

// network has one certificate, and the servers that a test starts.
type network struct {
	*fixture
	certificate *faulttest.Certificate
	log         *slog.Logger
}

func newNetwork(t *testing.T) *network {
	t.Parallel()
	return &network{&fixture{T: t}, faulttest.NewCertificate(t, "Venn CA", host), slog.New(slog.DiscardHandler)}
}

// server returns the addresses of a new server's own port and of its WebSocket.
func (n *network) server(opts natsserver.Options) (own, websocket string) {
	opts.Host, opts.Port, opts.NoSigs = "127.0.0.1", natsserver.RANDOM_PORT, true
	opts.TLSTimeout, opts.AuthTimeout = 10, 10
	opts.Websocket = natsserver.WebsocketOpts{
		Host: opts.Host, Port: opts.Port, TLSConfig: opts.TLSConfig, NoTLS: opts.TLSConfig == nil,
	}
	s, err := natsserver.NewServer(&opts)
	n.ok(err)
	s.Start()
	n.Cleanup(func() { s.Shutdown(); s.WaitForShutdown() })
	if !s.ReadyForConnections(time.Minute) {
		n.Fatal("the server does not start")
	}
	_, websocket, _ = strings.Cut(s.WebsocketURL(), "://")
	return s.Addr().String(), websocket
}

func (n *network) secureServer() (own, websocket string) {
	return n.server(natsserver.Options{TLSConfig: n.certificate.Config()})
}

func (n *network) listen(handle func(net.Conn)) string {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	n.ok(err)
	n.Cleanup(func() { l.Close() })
	go func() {
		for conn, err := l.Accept(); err == nil; conn, err = l.Accept() {
			go func() {
				defer conn.Close()
				handle(conn)
			}()
		}
	}()
	return l.Addr().String()
}

func forward(conn net.Conn, target string) {
	if server, err := net.Dial("tcp", target); err == nil {
		faulttest.Splice(conn, server)
	}
}

// closedPort is held by the client's end of a connection, so that no other test's server gets it.
func (n *network) closedPort() string {
	conn, err := net.Dial("tcp", n.listen(func(conn net.Conn) { _, _ = io.Copy(io.Discard, conn) }))
	n.ok(err)
	n.Cleanup(func() { conn.Close() })
	return conn.LocalAddr().String()
}

func (n *network) tunnel(port, target string) *faulttest.Tunnel {
	return faulttest.NewTunnel(n, map[string]string{host + ":" + port: target})
}

func (n *network) try(url, proxy string, patience time.Duration) (*Conn, error) {
	file := n.keyFile()
	if file.URL = url; strings.HasPrefix(url, "tls:") || strings.HasPrefix(url, "wss:") {
		file.CA = n.certificate.PEM
	}
	in := surroundings{&httpproxy.Config{HTTPProxy: proxy, HTTPSProxy: proxy}, n.log}
	c, err := dial(n.Context(), file, "test", config.Connection{Timeout: patience}, in)
	if err == nil {
		n.Cleanup(c.Close)
	}
	return c, err
}

func (n *network) connect(url, proxy string, patience time.Duration) *Conn {
	n.Helper()
	c, err := n.try(url, proxy, patience)
	n.ok(err)
	return c
}

// echo answers each request on the subject "echo" with itself.
func (n *network) echo(c *Conn) {
	_, err := c.NATS.Subscribe("echo", func(msg *nats.Msg) { _ = msg.Respond(msg.Data) })
	n.ok(err)
	n.ok(c.NATS.Flush())
}

func (n *network) askEcho(c *Conn, data []byte) {
	n.Helper()
	answer, err := c.Ask(n.Context(), "echo", data)
	if n.ok(err); !bytes.Equal(answer, data) {
		n.Error("the message has changed")
	}
}

func (n *network) eventually(what string, holds func() bool) {
	n.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			n.Fatalf("gave up waiting until %s", what)
		}
	}
}

// ways start a server, and return its address.
var ways = map[string]struct {
	scheme, port, path string
	start              func(*network) string
}{
	"tls": {"tls", "4222", "", func(n *network) string {
		own, _ := n.secureServer()
		return own
	}},
	"tls first": {"tls", "4222", "", func(n *network) string {
		own, _ := n.server(natsserver.Options{TLSConfig: n.certificate.Config(), TLSHandshakeFirst: true})
		return own
	}},
	"tls with a late greeting": {"tls", "4222", "", func(n *network) string {
		own, _ := n.secureServer()
		return n.listen(func(conn net.Conn) {
			time.Sleep(2 * briefSilence)
			forward(conn, own)
		})
	}},
	"balancer that ends tls": {"tls", "4222", "", func(n *network) string {
		own, _ := n.server(natsserver.Options{})
		return n.listen(func(conn net.Conn) { forward(tls.Server(conn, n.certificate.Config()), own) })
	}},
	"ws": {"ws", "80", "", func(n *network) string {
		_, websocket := n.server(natsserver.Options{})
		return websocket
	}},
	"wss": {"wss", "443", "", func(n *network) string {
		_, websocket := n.secureServer()
		return websocket
	}},
	"ingress": {"wss", "443", "/under/venn", func(n *network) string {
		_, websocket := n.server(natsserver.Options{})
		return faulttest.NewIngress(n, n.certificate, "/under/venn", websocket)
	}},
}

func TestEveryWayInWorksDirectlyAndThroughAProxy(t *testing.T) {
	for name, way := range ways {
		t.Run(name, func(t *testing.T) {
			n := newNetwork(t)
			address := way.start(n)
			tunnel := n.tunnel(way.port, address)
			n.echo(n.connect(way.scheme+"://"+address+way.path, tunnel.URL, time.Minute))
			if tunnel.Up.Load() > 0 {
				t.Error("a loopback connection went to the proxy")
			}
			c := n.connect(way.scheme+"://"+host+way.path, tunnel.URL, time.Minute)
			n.askEcho(c, large)
			tunnel.Cut()
			n.askEcho(c, large)
		})
	}
}

func TestWhichProxyIsUsed(t *testing.T) {
	environment := &httpproxy.Config{
		HTTPProxy: "plain.test", HTTPSProxy: "https://u:p@secure.test", NoProxy: ".inside.test,10.0.0.0/8",
	}
	for url, want := range map[string]string{
		"nats://broker.test": "", "tls://localhost": "", "tls://LOCALHOST": "", "wss://[::1]": "", "ws://127.0.0.1": "",
		"wss://broker.inside.test": "", "tls://10.1.2.3": "",
		"ws://broker.test":    "plain.test:80",
		"wss://broker.test/a": "secure.test:443", "TLS://broker.test": "secure.test:443",
	} {
		r, err := newRoute(&keyfile.File{URL: url}, config.Connection{}, environment)
		if err != nil {
			t.Fatal(err)
		}
		got := ""
		for _, proxy := range r.proxies {
			if proxy != nil {
				got = proxy.Host
			}
		}
		if got != want {
			t.Errorf("%s goes through %q, want %q", url, got, want)
		}
	}
}

func TestAMalformedProxyIsNamedAndNotQuoted(t *testing.T) {
	for _, proxy := range []string{
		"http://u:hunter2/x@proxy.test", "http://hunter2:1#@proxy.test", "http://u:hunter2%@proxy.test",
		"ftp://proxy.test",
	} {
		route := func(url string) error {
			_, err := newRoute(&keyfile.File{URL: url}, config.Connection{}, &httpproxy.Config{HTTPSProxy: proxy})
			return err
		}
		err := route("wss://" + host)
		if err == nil || !strings.Contains(err.Error(), "HTTPS_PROXY") || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: %v", proxy, err)
		}
		if err := errors.Join(route("nats://"+host), route("tls://127.0.0.1")); err != nil {
			t.Errorf("%s stops a connection that needs no proxy: %v", proxy, err)
		}
	}
}

func TestFailuresToConnectAreToldApart(t *testing.T) {
	n := newNetwork(t)
	own, websocket := n.secureServer()
	plain, plainWebsocket := n.server(natsserver.Options{})
	closed, wss := n.closedPort(), "wss://"+host
	tunnel := n.tunnel("443", websocket)
	inspector := faulttest.NewIngress(t, faulttest.NewCertificate(t, "Hospital Inspection", host), "/", plainWebsocket)
	ingress := "wss://" + faulttest.NewIngress(t, n.certificate, "/venn", closed)
	page := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	t.Cleanup(page.Close)
	as := func(address string) string { return "http://clinic:hunter2@" + address }
	answering := func(text string) string {
		return n.listen(func(conn net.Conn) {
			_, _ = io.WriteString(conn, text)
			_, _ = io.Copy(io.Discard, conn)
		})
	}
	for _, c := range []struct {
		url, proxy string
		kind       error
		words      string
	}{
		{wss, "http://" + tunnel.Address, ErrRefused, "wants a user name and password (407"},
		{wss, as(tunnel.Address), ErrRefused, "does not accept the user name and password"},
		{wss + ":8443", tunnel.URL, ErrRefused, "does not allow a tunnel to broker.test:8443 (403"},
		{wss, as(answering("HTTP/1.1 403 hunter2\r\n\r\n")), ErrRefused, "(403 Forbidden)"},
		{wss, as(answering("hunter2\r\n\r\n")), ErrUnavailable, "its answer is not HTTP"},
		{wss, as(closed), ErrUnavailable, "the proxy at " + closed + " cannot be reached"},
		{wss, n.tunnel("443", closed).URL, ErrUnavailable, "gives no tunnel to broker.test:443: it answers 502"},
		{wss, "https://clinic:hunter2@" + inspector, ErrRefused, "TLS with the proxy"},
		{wss, "socks5://clinic:hunter2@" + answering("\x05\x02\x01\x01"), ErrUnavailable, "authentication failed"},
		{wss, n.tunnel("443", inspector).URL, ErrRefused, `"CN=Hospital Inspection". If that is not the broker's CA`},
		{"wss://" + closed, "", ErrUnavailable, "the port is closed"},
		{"nats://" + closed, "", ErrUnavailable, "the port is closed; is `venn broker` running there?"},
		{ingress + "/venn", "", ErrUnavailable, "answers 502"},
		{ingress + "/other", "", ErrUnavailable, "answers 404 Not Found; check the URL's path"},
		{"ws://" + page.Listener.Addr().String(), "", ErrRefused, "answers 200 OK in place of a WebSocket"},
		{"ws://" + plain, "", ErrRefused, "does not speak WebSocket"},
		{"wss://" + own, "", ErrRefused, "does not begin with TLS"},
		{"tls://" + plain, "", ErrRefused, "does not offer it"},
	} {
		_, err := n.try(c.url, c.proxy, time.Millisecond)
		text := fmt.Sprint(err)
		if !errors.Is(err, c.kind) || !strings.Contains(text, c.words) || strings.Contains(text, "hunter2") {
			t.Errorf("want %q of kind %q, got %v", c.words, c.kind, err)
		}
	}
}

func TestACutAtAnyPointOfAHandshakeIsAnOutage(t *testing.T) {
	for _, name := range []string{"tls", "wss", "ingress"} {
		t.Run(name, func(t *testing.T) {
			n, way := newNetwork(t), ways[name]
			tunnel := n.tunnel(way.port, way.start(n))
			var allowed atomic.Int64 // bytes from the server, and more each time
			link := n.listen(func(client net.Conn) {
				proxy, err := net.Dial("tcp", tunnel.Address)
				if err != nil {
					return
				}
				defer proxy.Close()
				go func() { _, _ = io.Copy(proxy, client) }()
				_, _ = io.CopyN(client, proxy, allowed.Load())
			})
			url, proxy := way.scheme+"://"+host+way.path, strings.Replace(tunnel.URL, tunnel.Address, link, 1)
			for ; ; allowed.Add(37) {
				_, err := n.try(url, proxy, time.Nanosecond)
				if err == nil {
					return
				}
				if !errors.Is(err, ErrUnavailable) || allowed.Load() > 16<<10 {
					t.Fatalf("after %d bytes: %v", allowed.Load(), err)
				}
			}
		})
	}
}

func TestTheWatchdogWorksThroughATunnel(t *testing.T) {
	start := func(t *testing.T) (*network, *faulttest.Tunnel, *Conn) {
		n := newNetwork(t)
		own, websocket := n.secureServer()
		n.echo(n.connect("tls://"+own, "", time.Minute))
		tunnel := n.tunnel("443", websocket)
		return n, tunnel, n.connect("wss://"+host, tunnel.URL, timeout)
	}
	t.Run("slow", func(t *testing.T) {
		n, tunnel, c := start(t)
		tunnel.Throttle(2*slowRate, 60*time.Millisecond)
		n.askEcho(c, large)
		if sent := tunnel.Up.Load() + tunnel.Down.Load(); sent > 2*int64(len(large))*11/10 {
			t.Errorf("%d bytes were sent for two messages of %d", sent, len(large))
		}
		if c.watchdog.sideConn.Load() == nil {
			t.Error("no side connection came through the tunnel")
		}
	})
	t.Run("silent", func(t *testing.T) {
		n, tunnel, c := start(t)
		first := c.watchdog.main.socket.Load()
		tunnel.Freeze()
		n.eventually("it has hung up", func() bool { return c.watchdog.main.socket.Load() != first })
		tunnel.Thaw()
		n.eventually("it is connected", c.NATS.IsConnected)
		n.askEcho(c, nil)
	})
}

func TestABacklogDoesNotEndAWebSocket(t *testing.T) {
	const messages = 80 // far more than the buffers on the way, and than the largest frame
	n := newNetwork(t)
	own, websocket := n.server(natsserver.Options{})
	link := faulttest.NewProxy(t, websocket)
	sender, reader := n.connect("nats://"+own, "", time.Minute), n.connect("ws://"+link.Address, "", time.Minute)
	sub, err := reader.NATS.SubscribeSync("bulk")
	n.ok(errors.Join(err, reader.NATS.Flush()))
	link.Freeze()
	for range messages {
		n.ok(sender.NATS.Publish("bulk", large))
	}
	n.ok(sender.NATS.FlushTimeout(time.Minute))
	link.Thaw()
	for range messages {
		_, err := sub.NextMsg(20 * time.Second)
		n.ok(err)
	}
}

// lines is a log that can be read while it is written.
type lines struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *lines) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

func (l *lines) count(part string) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return strings.Count(l.text.String(), part)
}

func TestAServiceLogsEachOutageOnce(t *testing.T) {
	n, log := newNetwork(t), &lines{}
	n.log = slog.New(slog.NewTextHandler(log, nil))
	_, websocket := n.secureServer()
	tunnel := n.tunnel("443", websocket)
	var tries atomic.Int32
	gate := n.listen(func(conn net.Conn) {
		if tries.Add(1)%3 == 0 {
			forward(conn, tunnel.Address)
			return
		}
		_, _ = io.WriteString(conn, "HTTP/1.1 503 Busy\r\n\r\n")
		_, _ = io.Copy(io.Discard, conn)
	})
	n.connect("wss://"+host, strings.Replace(tunnel.URL, tunnel.Address, gate, 1), Forever)
	tunnel.Cut()
	n.eventually("it has connected twice", func() bool { return log.count(`"connected to the broker"`) == 2 })
	if log.count("it answers 503") != 2 || log.count("hunter2") > 0 {
		t.Errorf("the log is\n%s", &log.text)
	}
}
