package bus

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
)

const (
	// An attempt is given up after so many beats of the link. The first may have
	// begun before its request was sent.
	attemptBeats = 6
	// A link lags once a ping has been out for so many intervals.
	laggingTicks = 2
	// A socket is dead once nothing has moved for so many.
	silentTicks = 10
	// The side connection is closed after so many without a lag.
	calmTicks = 30
	// slowestRate, in bytes a second, bounds the wait for what has been sent to a
	// server that is known to be alive.
	slowestRate = 8 << 10
)

// link tells a slow connection from a dead one.
//
// Its clock is the beat: a pause, and then a ping that is answered. A ping
// queues behind all that is being sent, and its answer behind all that is being
// received, so the clock stands still during a transfer, however long. Several
// beats without a reply mean that none is on its way.
type link struct {
	interval time.Duration // of a beat, and of a tick of the watch
	main     dialer
	waited   atomic.Int32 // ticks for which the ping has been out, or -1

	// The side connection is opened only when the main one lags. It shows that
	// the server lives, and carries what must not queue.
	side     dialer
	sideConn atomic.Pointer[nats.Conn]
	probing  atomic.Bool

	stop    context.CancelFunc
	running sync.WaitGroup
}

func (l *link) lagging() bool { return l.waited.Load() >= laggingTicks }

// start keeps time until close. connect opens a side connection with a dialer.
func (l *link) start(nc *nats.Conn, onBeat func(), connect func(*dialer) (*nats.Conn, error)) {
	ctx, stop := context.WithCancel(context.Background())
	l.stop = stop
	l.waited.Store(-1)
	l.running.Go(func() {
		for Sleep(ctx, l.interval) == nil {
			l.ping(ctx, nc)
			onBeat()
		}
	})
	if l.main.socket.Load() != nil { // a server in this process needs no watching
		l.running.Go(func() { l.watch(ctx, connect) })
	}
}

func (l *link) close() {
	l.stop()
	l.running.Wait()
	l.closeSide()
}

func (l *link) closeSide() {
	if side := l.sideConn.Swap(nil); side != nil {
		side.Close()
	}
}

// ping returns when the server has answered or the connection is lost.
func (l *link) ping(ctx context.Context, nc *nats.Conn) {
	l.waited.Store(0)
	defer l.waited.Store(-1)
	if !nc.IsConnected() {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, longestAttempt)
	defer cancel()
	s, sent := l.main.socket.Load(), int64(0)
	if s != nil {
		sent = s.written.Load()
	}
	if nc.FlushWithContext(ctx) == nil && s != nil {
		s.confirmed.Store(sent)
	}
}

// watch hangs up on a server that has gone silent. What was written can sit in
// buffers on the way with no sign of progress, so a server that answers on the
// side is given the time to receive it. It counts ticks, not time, since this
// process may itself have been stopped.
func (l *link) watch(ctx context.Context, connect func(*dialer) (*nats.Conn, error)) {
	var silent, sideSilent, calm int
	for Sleep(ctx, l.interval) == nil {
		silent, sideSilent = silent+1, sideSilent+1
		waited := l.waited.Load()
		if waited >= 0 {
			l.waited.CompareAndSwap(waited, waited+1)
		}
		if l.main.stirred() || waited < 0 {
			silent = 0
		}
		if l.side.stirred() || silent == 0 {
			sideSilent = 0
		}
		if calm++; l.lagging() {
			calm = 0
			go l.probe(ctx, connect)
		} else if calm == calmTicks {
			l.closeSide()
		}
		s := l.main.socket.Load()
		backlog := time.Duration(s.written.Load()-s.confirmed.Load()) * (time.Second / slowestRate)
		limit := max(silentTicks, int(time.Second/l.interval))
		if sideSilent >= limit || silent >= limit+int(backlog/l.interval) {
			l.hangUp()
			silent = 0
		}
	}
}

// probe makes the server say something on the side.
func (l *link) probe(ctx context.Context, connect func(*dialer) (*nats.Conn, error)) {
	if l.probing.Swap(true) {
		return
	}
	defer l.probing.Store(false)
	if side := l.sideConn.Load(); side != nil && !side.IsClosed() {
		_ = side.FlushTimeout(attemptTimeout) // the socket notes the answer
		return
	}
	if side, err := connect(&l.side); err == nil {
		if l.sideConn.Store(side); ctx.Err() != nil {
			side.Close()
		}
	}
}

func (l *link) hangUp() {
	l.main.hangUp()
	l.side.hangUp()
}

// overtake sends a message on the side, and reports false if there is none.
func (l *link) overtake(subject string, data []byte) bool {
	side := l.sideConn.Load()
	return side != nil && side.Publish(subject, data) == nil
}
