//go:build unix

package integration

import (
	"io"
	"net"
	"sync"
	"testing"
)

// proxy forwards connections to one of the test's servers, and can cut them.
type proxy struct {
	address string

	mu   sync.Mutex
	open []net.Conn
}

func newProxy(tb testing.TB, target string) *proxy {
	p := &proxy{address: freeAddress(tb)}
	l := must(net.Listen("tcp", p.address))(tb)
	tb.Cleanup(func() {
		l.Close()
		p.cut()
	})
	go func() {
		for {
			client, err := l.Accept()
			if err != nil {
				return
			}
			server, err := net.Dial("tcp", target)
			if err != nil {
				client.Close()
				continue
			}
			p.mu.Lock()
			p.open = append(p.open, client, server)
			p.mu.Unlock()
			go pipe(client, server)
			go pipe(server, client)
		}
	}()
	return p
}

func pipe(to, from net.Conn) {
	_, _ = io.Copy(to, from) // it ends when either side is cut
	to.Close()
	from.Close()
}

func (p *proxy) cut() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, c := range p.open {
		c.Close()
	}
	p.open = nil
}
