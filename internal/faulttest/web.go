package faulttest

import (
	"encoding/base64"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"sync/atomic"
	"testing"
)

// The credentials that a Tunnel wants.
const (
	TunnelUser     = "clinic"
	TunnelPassword = "hunter2/@"
)

// Tunnel is a forward proxy for CONNECT, behind a link that can fail.
type Tunnel struct {
	*Proxy
	URL    string // with the credentials
	Opened atomic.Int64

	routes map[string]string
}

// NewTunnel allows only the addresses in routes, and leads each to one of the test's servers.
func NewTunnel(tb testing.TB, routes map[string]string) *Tunnel {
	t := &Tunnel{routes: routes}
	s := httptest.NewServer(http.HandlerFunc(t.connect))
	tb.Cleanup(s.Close)
	t.Proxy = NewProxy(tb, s.Listener.Addr().String())
	t.URL = (&url.URL{Scheme: "http", User: url.UserPassword(TunnelUser, TunnelPassword), Host: t.Address}).String()
	return t
}

func (t *Tunnel) connect(w http.ResponseWriter, r *http.Request) {
	credentials := base64.StdEncoding.EncodeToString([]byte(TunnelUser + ":" + TunnelPassword))
	if r.Header.Get("Proxy-Authorization") != "Basic "+credentials {
		w.WriteHeader(http.StatusProxyAuthRequired)
		return
	}
	target, allowed := t.routes[r.Host]
	if !allowed || r.Method != http.MethodConnect {
		w.WriteHeader(http.StatusForbidden)
		return
	}
	server, err := net.Dial("tcp", target)
	if err != nil {
		w.WriteHeader(http.StatusBadGateway)
		return
	}
	client, _, err := http.NewResponseController(w).Hijack()
	if err != nil {
		server.Close()
		return
	}
	t.Opened.Add(1)
	_, _ = io.WriteString(client, "HTTP/1.1 200 Connection established\r\n\r\n") // Splice meets any failure too
	Splice(client, server)
}

// Splice copies both ways until one side ends, and closes both.
func Splice(a, b net.Conn) {
	pass := func(to, from net.Conn) {
		_, _ = io.Copy(to, from) // however it ends, the other side must hear of it
		to.Close()
	}
	go pass(a, b)
	pass(b, a)
}

// NewIngress ends TLS, passes what comes for one path on to a server of the test, and returns its address.
func NewIngress(tb testing.TB, certificate *Certificate, path, target string) string {
	quiet := log.New(io.Discard, "", 0)
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: target})
	proxy.Transport, proxy.ErrorLog = &http.Transport{}, quiet
	paths := http.NewServeMux()
	paths.Handle(path, proxy)
	s := httptest.NewUnstartedServer(paths)
	s.TLS, s.Config.ErrorLog = certificate.Config(), quiet
	s.StartTLS()
	tb.Cleanup(s.Close)
	return s.Listener.Addr().String()
}
