package bus

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
)

const (
	// An attempt is given up after so many beats of the connection. The first may have
	// begun before its request was sent.
	attemptBeats = 6
	// A connection lags once a ping has been out for so many intervals.
	laggingTicks = 2
	// A socket is dead once nothing has moved for so many.
	silentTicks = 10
	// The side connection is closed after so many without a lag.
	calmTicks = 30
	// slowestRate, in bytes a second, bounds the wait for what has been sent to a
	// server that is known to be alive.
	slowestRate = 8 << 10
)

// watchdog tells a slow connection from a dead one.
//
// Its clock is the beat: a pause, and then a ping that is answered. A ping
// queues behind all that is being sent, and its answer behind all that is being
// received, so the clock stands still during a transfer, however long. Several
// beats without a reply mean that none is on its way.
type watchdog struct {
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

func (w *watchdog) lagging() bool { return w.waited.Load() >= laggingTicks }

// start keeps time until close. connect opens a side connection with a dialer.
func (w *watchdog) start(nc *nats.Conn, onBeat func(), connect func(*dialer) (*nats.Conn, error)) {
	ctx, stop := context.WithCancel(context.Background())
	w.stop = stop
	w.waited.Store(-1)
	w.running.Go(func() {
		for Sleep(ctx, w.interval) == nil {
			w.ping(ctx, nc)
			onBeat()
		}
	})
	if w.main.socket.Load() != nil { // a server in this process needs no watching
		w.running.Go(func() { w.watch(ctx, connect) })
	}
}

func (w *watchdog) close() {
	w.stop()
	w.running.Wait()
	w.closeSide()
}

func (w *watchdog) closeSide() {
	if side := w.sideConn.Swap(nil); side != nil {
		side.Close()
	}
}

// ping returns when the server has answered or the connection is lost.
func (w *watchdog) ping(ctx context.Context, nc *nats.Conn) {
	w.waited.Store(0)
	defer w.waited.Store(-1)
	if !nc.IsConnected() {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, longestAttempt)
	defer cancel()
	s, sent := w.main.socket.Load(), int64(0)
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
func (w *watchdog) watch(ctx context.Context, connect func(*dialer) (*nats.Conn, error)) {
	var silent, sideSilent, calm int
	for Sleep(ctx, w.interval) == nil {
		silent, sideSilent = silent+1, sideSilent+1
		waited := w.waited.Load()
		if waited >= 0 {
			w.waited.CompareAndSwap(waited, waited+1)
		}
		if w.main.stirred() || waited < 0 {
			silent = 0
		}
		if w.side.stirred() || silent == 0 {
			sideSilent = 0
		}
		if calm++; w.lagging() {
			calm = 0
			go w.probe(ctx, connect)
		} else if calm == calmTicks {
			w.closeSide()
		}
		s := w.main.socket.Load()
		backlog := time.Duration(s.written.Load()-s.confirmed.Load()) * (time.Second / slowestRate)
		limit := max(silentTicks, int(time.Second/w.interval))
		if sideSilent >= limit || silent >= limit+int(backlog/w.interval) {
			w.hangUp()
			silent = 0
		}
	}
}

// probe makes the server say something on the side.
func (w *watchdog) probe(ctx context.Context, connect func(*dialer) (*nats.Conn, error)) {
	if w.probing.Swap(true) {
		return
	}
	defer w.probing.Store(false)
	if side := w.sideConn.Load(); side != nil && !side.IsClosed() {
		_ = side.FlushTimeout(attemptTimeout) // the socket notes the answer
		return
	}
	if side, err := connect(&w.side); err == nil {
		if w.sideConn.Store(side); ctx.Err() != nil {
			side.Close()
		}
	}
}

func (w *watchdog) hangUp() {
	w.main.hangUp()
	w.side.hangUp()
}

// overtake sends a message on the side, and reports false if there is none.
func (w *watchdog) overtake(subject string, data []byte) bool {
	side := w.sideConn.Load()
	return side != nil && side.Publish(subject, data) == nil
}
