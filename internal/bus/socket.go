package bus

import (
	"net"
	"sync/atomic"
)

// socket notes what passes through a connection, beneath any tunnel, TLS or WebSocket.
// Unlike the client library it can be asked, and closed, while a large write is under way.
type socket struct {
	net.Conn
	server    server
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
