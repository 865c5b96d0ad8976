// Package faulttest gives tests a network and a disk that fail on demand.
package faulttest

import (
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// Proxy forwards connections to one of the test's servers.
type Proxy struct {
	Address string
	// Up and Down count the bytes forwarded to the server and from it.
	Up, Down atomic.Int64

	mu     sync.Mutex
	open   map[net.Conn]bool
	rate   int // bytes a second in each direction, or 0
	delay  time.Duration
	busy   map[*atomic.Int64]time.Time // until when, for each direction
	thawed chan struct{}               // nil unless it is frozen
}

// NewProxy listens on a loopback address until the test ends.
func NewProxy(tb testing.TB, target string) *Proxy {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		tb.Fatal(err)
	}
	p := &Proxy{Address: l.Addr().String(), open: map[net.Conn]bool{}, busy: map[*atomic.Int64]time.Time{}}
	tb.Cleanup(func() {
		l.Close()
		p.Cut()
		p.Thaw()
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
			p.open[client], p.open[server] = true, true
			p.mu.Unlock()
			go p.forward(server, client, &p.Up)
			go p.forward(client, server, &p.Down)
		}
	}()
	return p
}

// Throttle sets the rate that all connections share, and the time of a round
// trip. Zeros lift them.
func (p *Proxy) Throttle(bitsASecond int, roundTrip time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.rate, p.delay = bitsASecond/8, roundTrip/2
}

// Cut closes the open connections.
func (p *Proxy) Cut() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for c := range p.open {
		c.Close()
	}
	clear(p.open)
}

// Freeze lets nothing through until Thaw, and tells neither side.
func (p *Proxy) Freeze() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.thawed == nil {
		p.thawed = make(chan struct{})
	}
}

// Thaw ends a Freeze.
func (p *Proxy) Thaw() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.thawed != nil {
		close(p.thawed)
		p.thawed = nil
	}
}

type packet struct {
	data []byte
	due  time.Time
}

func (p *Proxy) forward(to, from net.Conn, count *atomic.Int64) {
	wire := make(chan packet, 256)
	go func() {
		defer close(wire)
		for buf := make([]byte, 32<<10); ; {
			n, err := from.Read(buf[:p.packetSize(len(buf))])
			if err != nil {
				return
			}
			sent, due := p.schedule(n, count)
			wire <- packet{append([]byte(nil), buf[:n]...), due}
			time.Sleep(time.Until(sent))
		}
	}()
	for packet := range wire {
		time.Sleep(time.Until(packet.due))
		p.awaitThaw()
		n, err := to.Write(packet.data)
		if count.Add(int64(n)); err != nil {
			from.Close()
		}
	}
	p.awaitThaw()
	to.Close()
	from.Close()
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.open, from)
}

// packetSize keeps one connection from holding a slow link for long.
func (p *Proxy) packetSize(most int) int {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.rate == 0 {
		return most
	}
	return min(most, p.rate/50)
}

// schedule returns when n more bytes have left, and when they arrive.
func (p *Proxy) schedule(n int, direction *atomic.Int64) (sent, due time.Time) {
	p.mu.Lock()
	defer p.mu.Unlock()
	sent = time.Now()
	if p.rate > 0 {
		if p.busy[direction].After(sent) {
			sent = p.busy[direction]
		}
		sent = sent.Add(time.Duration(n) * time.Second / time.Duration(p.rate))
		p.busy[direction] = sent
	}
	return sent, sent.Add(p.delay)
}

func (p *Proxy) awaitThaw() {
	p.mu.Lock()
	thawed := p.thawed
	p.mu.Unlock()
	if thawed != nil {
		<-thawed
	}
}
