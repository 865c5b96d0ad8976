package bus

import (
	"log/slog"
	"sync"
	"time"
)

// remindEvery is how often a service logs an outage that goes on.
const remindEvery = 30 * time.Second

// trouble is why there is no connection. A service waits for ever, so only its log can tell.
type trouble struct {
	log *slog.Logger

	mu     sync.Mutex
	reason error
	logged time.Time // zero while there is a connection
}

func (t *trouble) failed(reason error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.reason = reason
	if time.Since(t.logged) >= remindEvery {
		t.logged = time.Now()
		t.log.Warn("cannot connect to the broker", "error", reason)
	}
}

func (t *trouble) connected() {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.reason != nil {
		t.log.Info("connected to the broker")
	}
	t.reason, t.logged = nil, time.Time{}
}

// explain adds the reason, if one is known, to a statement that there is no connection.
func (t *trouble) explain(statement string) string {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.reason == nil {
		return statement
	}
	return statement + ": " + t.reason.Error()
}
