package bus

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/vennstream/venn/broker/subject"
)

// health is what the attempts say of the server. One that is cut off from its
// cluster keeps its connections, and a key has no right to ask it how it is: all
// that shows is that what needs the others fails.
type health struct {
	mu      sync.Mutex
	since   time.Time // of the failures, if nothing has succeeded since
	lastOK  time.Time
	moved   time.Time
	problem error // set once they have lasted
}

// unanswered reports whether err may be the fault of the server.
func unanswered(err error) bool {
	return Transient(err) && !errors.Is(err, jetstream.ErrStreamNotFound) && !errors.Is(err, jetstream.ErrConsumerNotFound)
}

// observe takes in how an attempt ended. When all have failed for as long as one
// may take, the connection is not ready, and moves.
func (c *Conn) observe(subj string, start time.Time, err error) {
	h, failed := &c.health, unanswered(err)
	h.mu.Lock()
	switch {
	case !failed && answeredByReplica(subj): // which a server can do on its own
	case !failed:
		h.since, h.lastOK, h.problem = time.Time{}, time.Now(), nil
	case h.since.IsZero() && start.After(h.lastOK):
		h.since = start
	case h.since.IsZero():
		h.since = h.lastOK
	}
	since := h.since
	if failed && c.overdue(since) {
		h.problem = err
	}
	h.mu.Unlock()
	if failed {
		c.move(since)
	}
}

func (c *Conn) overdue(since time.Time) bool {
	return time.Since(since) >= (attemptBeats-1)*c.watchdog.interval && !c.watchdog.lagging()
}

// move goes on to another server of the cluster if something that has failed
// since a time has had its chance on this one.
func (c *Conn) move(since time.Time) {
	if !c.overdue(since) || !c.clustered() {
		return
	}
	c.health.mu.Lock()
	defer c.health.mu.Unlock()
	if c.overdue(c.health.moved) {
		c.health.moved = time.Now()
		c.watchdog.hangUp()
	}
}

func (c *Conn) clustered() bool { return c.NATS.ConnectedClusterName() != "" }

func answeredByReplica(subj string) bool {
	return strings.HasPrefix(subj, strings.TrimSuffix(subject.Last("", ""), "."))
}

// Ready reports whether the connection is up, and the broker answers through it.
func (c *Conn) Ready() error {
	// The library is locked during a write, which on a connection that lags is long.
	if !c.watchdog.lagging() && !c.NATS.IsConnected() {
		return errors.New(c.trouble.explain("not connected to the broker at " + c.where))
	}
	c.health.mu.Lock()
	defer c.health.mu.Unlock()
	if c.health.problem != nil {
		return fmt.Errorf("the broker at %s does not answer: %w", c.where, c.health.problem)
	}
	return nil
}
