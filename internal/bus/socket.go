package bus

import (
	"cmp"
	"net"
	"sync/atomic"
)

// dialer opens sockets for the client library, and keeps hold of the newest.
type dialer struct {
	only   string // if set, the one address that it dials
	socket atomic.Pointer[socket]
}

// Dial implements nats.CustomDialer.
func (d *dialer) Dial(network, address string) (net.Conn, error) {
	conn, err := net.DialTimeout(network, cmp.Or(d.only, address), attemptTimeout)
	if err != nil {
		return nil, err
	}
	s := &socket{Conn: conn}
	d.socket.Store(s)
	return s, nil
}

// socket notes what passes through a connection. Unlike the client library it
// can be asked, and closed, while a large write is under way.
type socket struct {
	net.Conn
	written   atomic.Int64
	confirmed atomic.Int64 // written before a ping that was answered
	moved     atomic.Bool  // since the last look
}

func (s *socket) Read(p []byte) (int, error) {
	n, err := s.Conn.Read(p)
	if n > 0 {
		s.moved.Store(true)
	}
	return n, err
}

// Write goes piece by piece, so that a long one shows its progress. A small
// write shows none: the system takes it even if the other end is gone.
func (s *socket) Write(p []byte) (written int, err error) {
	const piece = 16 << 10 // a TLS record
	for written < len(p) && err == nil {
		var n int
		n, err = s.Conn.Write(p[written:min(len(p), written+piece)])
		written += n
		s.written.Add(int64(n))
		if n == piece {
			s.moved.Store(true)
		}
	}
	return written, err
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
