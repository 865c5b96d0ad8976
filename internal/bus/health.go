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
// that shows is that nothing succeeds.
type health struct {
	mu      sync.Mutex
	since   time.Time // of the failures on this server, if nothing has succeeded since
	lastOK  time.Time
	problem error // set once they have lasted
}

// observe takes in how an attempt ended, and moves to another server of the
// cluster when all have failed for as long as one may take.
func (c *Conn) observe(subj string, start time.Time, err error) {
	h := &c.health
	failed := Transient(err) && !errors.Is(err, jetstream.ErrStreamNotFound) && !errors.Is(err, jetstream.ErrConsumerNotFound)
	clustered := failed && c.clustered()
	h.mu.Lock()
	defer h.mu.Unlock()
	switch {
	case !failed && answeredByReplica(subj): // which a server can do on its own
		return
	case !failed:
		h.since, h.lastOK, h.problem = time.Time{}, time.Now(), nil
		return
	case h.since.IsZero() && start.After(h.lastOK):
		h.since = start
	case h.since.IsZero():
		h.since = h.lastOK
	}
	if time.Since(h.since) < (attemptBeats-1)*c.link.interval || c.link.lagging() {
		return
	}
	h.since, h.problem = time.Now(), err
	if clustered {
		c.link.hangUp()
	}
}

func (c *Conn) clustered() bool { return c.NATS.ConnectedClusterName() != "" }

func answeredByReplica(subj string) bool {
	return strings.HasPrefix(subj, strings.TrimSuffix(subject.Last("", ""), "."))
}

// Ready reports whether the connection is up, and the broker answers through it.
func (c *Conn) Ready() error {
	// The library is locked during a write, which on a link that lags is long.
	if !c.link.lagging() && !c.NATS.IsConnected() {
		return fmt.Errorf("not connected to the broker at %s", c.where)
	}
	c.health.mu.Lock()
	defer c.health.mu.Unlock()
	if c.health.problem != nil {
		return fmt.Errorf("the broker at %s does not answer: %w", c.where, c.health.problem)
	}
	return nil
}
