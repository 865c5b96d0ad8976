package bus

import (
	"bytes"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/vennstream/venn/internal/fault"
)

// briefSilence, with two round trips, is how long a server has to speak first.
const briefSilence = 250 * time.Millisecond

// greeting is how NATS begins.
const greeting = "INFO {"

// meet finds out who speaks first. NATS usually does, and the client library then asks
// for TLS. A server that wants TLS first is silent, and so is a balancer that ends TLS.
func (d *dialer) meet(conn net.Conn, name string, roundTrip time.Duration) (net.Conn, error) {
	wait, expected := briefSilence+2*roundTrip, d.route.greets.Load()
	if expected {
		wait = attemptTimeout
	}
	allow(conn, wait)
	first := make([]byte, 1)
	_, err := io.ReadFull(conn, first)
	switch {
	case err == nil:
		d.route.greets.Store(true)
		return unread(conn, first), nil
	case !errors.Is(err, os.ErrDeadlineExceeded):
		return nil, err
	case expected:
		d.route.greets.Store(false) // it may have been replaced by one that wants TLS first
		return nil, err
	}
	if conn, err = secure(conn, d.route.tls, name); err != nil {
		return nil, err
	}
	d.secured.Store(true)
	head := make([]byte, len(greeting))
	if _, err := io.ReadFull(conn, head); err != nil {
		return nil, err
	}
	if string(head) == greeting {
		// The library insists that the greeting offers TLS, of which a server behind a balancer knows nothing.
		head = append(head, `"tls_available":true,`...)
	}
	return unread(conn, head), nil
}

func secure(conn net.Conn, conf *tls.Config, name string) (net.Conn, error) {
	conf = conf.Clone()
	conf.ServerName = name
	secured := tls.Client(conn, conf)
	allow(conn, attemptTimeout)
	if err := secured.Handshake(); err != nil {
		return nil, fmt.Errorf("%w: %w", nats.ErrTLS, err)
	}
	return secured, nil
}

// beginWebSocket returns the connection on which the client library asks for a WebSocket.
func beginWebSocket(conn net.Conn, conf *tls.Config, name string) (_ net.Conn, err error) {
	if conf != nil {
		if conn, err = secure(conn, conf, name); err != nil {
			return nil, err
		}
	}
	return &upgrading{Conn: conn}, nil
}

// upgrading makes an error of any answer that does not switch protocols. The client
// library would not tell a refusal from an ingress whose broker is down.
type upgrading struct {
	net.Conn
	rest io.Reader // nil until the answer has been checked
}

func (u *upgrading) Read(p []byte) (int, error) {
	if u.rest == nil {
		head := make([]byte, len("HTTP/1.1 101"))
		if _, err := io.ReadFull(u.Conn, head); err != nil {
			return 0, err
		}
		if err := checkUpgrade(head); err != nil {
			return 0, err
		}
		u.rest = unread(u.Conn, head)
	}
	return u.rest.Read(p)
}

func checkUpgrade(head []byte) error {
	code, err := strconv.Atoi(string(head[len("HTTP/1.1 "):]))
	switch status := httpStatus(code); {
	case err != nil || !bytes.HasPrefix(head, []byte("HTTP/")):
		return fmt.Errorf("%w: that port does not speak WebSocket; "+
			"if it is NATS's own, write nats:// or tls://", ErrRefused)
	case status == http.StatusSwitchingProtocols:
		return nil
	case status.passing():
		return fault.Mark(ErrUnavailable, fmt.Errorf("a web server there answers %s; "+
			"check the URL's path, and that the broker behind it runs", status))
	default:
		return fmt.Errorf("%w: a web server answers %s in place of a WebSocket; check the URL's scheme and path, "+
			"and that any ingress or inspecting proxy lets WebSockets through", ErrRefused, status)
	}
}

// allow sets a deadline. That fails only on a closed connection, and so does what follows.
func allow(conn net.Conn, d time.Duration) { _ = conn.SetDeadline(time.Now().Add(d)) }

// unread returns conn with head put before what is still to be read.
func unread(conn net.Conn, head []byte) net.Conn { return &prefixed{conn, head} }

type prefixed struct {
	net.Conn
	head []byte
}

func (c *prefixed) Read(p []byte) (int, error) {
	if len(c.head) == 0 {
		return c.Conn.Read(p)
	}
	n := copy(p, c.head)
	c.head = c.head[n:]
	return n, nil
}
