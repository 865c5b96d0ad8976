package bus

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"strings"
	"sync/atomic"

	"github.com/nats-io/nats.go"
	"golang.org/x/net/http/httpproxy"

	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/internal/keyfile"
)

// schemes gives each scheme its port, and the scheme of HTTP whose proxy it uses, if any.
var schemes = map[string]struct{ port, http string }{
	"nats": {"4222", ""},
	"tls":  {"4222", "https"},
	"ws":   {"80", "http"},
	"wss":  {"443", "https"},
}

// route is the way to a broker's servers.
type route struct {
	urls      string // for the client library
	where     string // for people: without any password
	websocket bool
	tls       *tls.Config // nil if TLS is up to the server
	// proxies has the address of each server that was named, with nil if it is dialled directly.
	proxies map[string]*url.URL
	// greets is set while the servers are known to speak before TLS.
	greets atomic.Bool
}

func newRoute(f *keyfile.File, settings config.Connection, environment *httpproxy.Config) (*route, error) {
	conf, err := tlsConfig(f, settings)
	if err != nil {
		return nil, err
	}
	r := &route{tls: conf, proxies: map[string]*url.URL{}}
	var urls, hosts []string
	for text := range strings.SplitSeq(cmp.Or(settings.URL, f.URL), ",") {
		u, err := url.Parse(strings.TrimSpace(text))
		if err != nil {
			return nil, errors.New("the broker's URL is malformed") // the parser would quote a password
		}
		hosts = append(hosts, u.Host)
		if err := r.add(u, environment); err != nil {
			return nil, err
		}
		urls = append(urls, u.String())
	}
	r.urls, r.where = strings.Join(urls, ","), strings.Join(hosts, ",")
	return r, nil
}

// add takes in a server, and changes its URL to that which the client library gets.
func (r *route) add(u *url.URL, environment *httpproxy.Config) (err error) {
	scheme := schemes[u.Scheme]
	u.Host = net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), scheme.port))
	r.proxies[u.Host], err = proxyFor(environment, &url.URL{Scheme: scheme.http, Host: strings.ToLower(u.Host)})
	if scheme.http == "https" && r.tls == nil {
		r.tls = &tls.Config{MinVersion: tls.VersionTLS12}
	}
	if u.Scheme == "ws" || u.Scheme == "wss" {
		// The dialer adds TLS. The library's handshake has no deadline, and hides what an ingress answers.
		r.websocket, u.Scheme = true, "ws"
	}
	return err
}

func (r *route) proxied() bool {
	for _, proxy := range r.proxies {
		if proxy != nil {
			return true
		}
	}
	return false
}

// options returns what the client library must know of the route.
func (r *route) options() []nats.Option {
	options := []nats.Option{nats.SkipHostLookup()} // perhaps only a proxy can resolve the name
	if r.websocket || r.proxied() {
		// The addresses that a cluster gives for itself lie behind the ingress or the proxy.
		options = append(options, nats.IgnoreDiscoveredServers())
	}
	switch {
	case r.websocket:
		// A server sends all that is pending in one frame, and the library hangs up on one
		// of over 8 MiB. Only a client with this prefix gets small frames.
		agent := http.Header{"User-Agent": {"Mozilla/5.0 (compatible; venn)"}}
		options = append(options, nats.WebSocketConnectionHeaders(agent))
	case r.tls != nil:
		options = append(options, nats.Secure(r.tls))
	}
	return options
}

// tlsConfig insists on TLS once a CA or certificate is given, and else returns nil.
func tlsConfig(f *keyfile.File, settings config.Connection) (*tls.Config, error) {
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
	return conf, nil
}
