package bus

import (
	"crypto/tls"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"sync/atomic"
	"time"

	"github.com/vennstream/venn/internal/fault"
)

// dialer opens sockets for the client library, and keeps hold of the newest.
type dialer struct {
	route  *route
	only   atomic.Pointer[server] // if set, the one server that it dials
	socket atomic.Pointer[socket]
	// failure is why the last Dial failed, if it did. The library hides a closed port.
	failure atomic.Pointer[error]
	secured atomic.Bool // the last Dial has done the TLS handshake
}

// server is where a socket leads.
type server struct {
	address string // host and port, as the library names it
	name    string // that its certificate must have
	peer    string // the address that the host was resolved to, unless a proxy did that
}

// Dial implements nats.CustomDialer.
func (d *dialer) Dial(_, address string) (net.Conn, error) {
	to := d.serverAt(address)
	conn, err := d.open(to)
	if !d.route.websocket && !errors.Is(err, ErrRefused) && errors.As(err, new(tls.RecordHeaderError)) {
		d.route.greets.Store(true) // its greeting was only late
		conn, err = d.open(to)
	}
	if err != nil {
		d.hangUp()
		d.failure.Store(&err)
		return nil, err
	}
	d.failure.Store(nil)
	return conn, nil
}

// SkipTLSHandshake is how the client library asks whether TLS is done already.
func (d *dialer) SkipTLSHandshake() bool { return d.secured.Load() }

func (d *dialer) serverAt(address string) server {
	if only := d.only.Load(); only != nil {
		return *only
	}
	host, _, _ := net.SplitHostPort(address) // a malformed address fails when it is dialled
	_, named := d.route.proxies[address]
	// A cluster tells of its servers by bare addresses. They have the name of the one that told.
	if last := d.socket.Load(); !named && last != nil && isIP(host) && !isIP(last.server.name) {
		host = last.server.name
	}
	return server{address: address, name: host}
}

func isIP(host string) bool { return net.ParseIP(host) != nil }

func (d *dialer) open(to server) (net.Conn, error) {
	d.hangUp() // the library leaves the socket of a failed handshake open
	d.secured.Store(false)
	began := time.Now()
	conn, err := d.reach(to)
	switch {
	case err != nil:
		return nil, err
	case d.route.websocket:
		conn, err = beginWebSocket(conn, d.route.tls, to.name)
	case d.route.tls != nil:
		conn, err = d.meet(conn, to.name, time.Since(began))
	}
	if err != nil {
		return nil, err
	}
	return conn, conn.SetDeadline(time.Time{})
}

// reach returns a connection to the server, through its proxy if it has one.
func (d *dialer) reach(to server) (net.Conn, error) {
	proxy := d.route.proxies[to.address]
	if proxy == nil {
		conn, err := to.dial()
		if err != nil {
			return nil, err
		}
		to.peer = conn.RemoteAddr().String()
		return d.keep(conn, to), nil
	}
	conn, err := net.DialTimeout("tcp", proxy.Host, attemptTimeout)
	if err != nil {
		return nil, fault.Mark(ErrUnavailable, fmt.Errorf("the proxy at %s cannot be reached: %w", proxy.Host, err))
	}
	s := d.keep(conn, to)
	allow(s, attemptTimeout)
	return tunnel(s, proxy, to.address)
}

// dial tries the host's addresses in random order, so that leaving a server leads to another.
func (s server) dial() (conn net.Conn, err error) {
	if s.peer != "" {
		return net.DialTimeout("tcp", s.peer, attemptTimeout)
	}
	host, port, err := net.SplitHostPort(s.address)
	if err != nil {
		return nil, err
	}
	ips, err := net.LookupHost(host)
	for _, i := range rand.Perm(len(ips)) {
		if conn, err = net.DialTimeout("tcp", net.JoinHostPort(ips[i], port), attemptTimeout); err == nil {
			break
		}
	}
	return conn, err
}

func (d *dialer) keep(conn net.Conn, to server) *socket {
	s := &socket{Conn: conn, server: to}
	d.socket.Store(s)
	return s
}

// stirred reports whether the newest socket has moved since the last call.
func (d *dialer) stirred() bool {
	s := d.socket.Load()
	return s != nil && s.moved.Swap(false)
}

// hangUp closes the newest socket. The client library then goes on to the next
// server that it knows.
func (d *dialer) hangUp() {
	if s := d.socket.Load(); s != nil {
		s.Close()
	}
}
