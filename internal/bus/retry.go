package bus

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

var (
	// ErrUnavailable means that the broker or the archive did not answer in time.
	ErrUnavailable = errors.New("the broker is unavailable")
	// ErrRefused means that the broker refused the connection or an operation.
	ErrRefused = errors.New("refused")
	// ErrFull means that a stream or the broker's disk has no room.
	ErrFull = errors.New("the broker is full")
)

const (
	// attemptTimeout is how long an attempt waits for a reply on an idle connection.
	attemptTimeout = 5 * time.Second
	// longestAttempt is only there because the client library sets a short
	// deadline on a context that has none.
	longestAttempt = 24 * time.Hour
	firstPause     = 10 * time.Millisecond
	longestPause   = 500 * time.Millisecond
)

// JetStream error codes that the client library has no name for.
const (
	codeInsufficientResources jetstream.ErrorCode = 10023
	codeAccountResources      jetstream.ErrorCode = 10002
	codeNoPeers               jetstream.ErrorCode = 10005
	codeStorageExceeded       jetstream.ErrorCode = 10047
	codeStoreFailed           jetstream.ErrorCode = 10077
	codeWrongSequenceCluster  jetstream.ErrorCode = 10164
)

type attempt struct {
	subject string
	cancel  context.CancelCauseFunc
	beats   int
}

// beat ends the attempts that have waited long enough.
func (c *Conn) beat() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for a := range c.attempts {
		if a.beats++; a.beats >= attemptBeats {
			a.cancel(context.DeadlineExceeded)
		}
	}
}

// abort ends the attempts on a subject, or all of them if it is empty.
func (c *Conn) abort(subject string, cause error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for a := range c.attempts {
		if subject == "" || a.subject == subject {
			a.cancel(cause)
		}
	}
}

// Try runs op once. Its context ends after a few seconds in which the connection was
// not busy with a transfer, on a disconnect, or when the server refuses a
// publish to subject.
func (c *Conn) Try(ctx context.Context, subject string, op func(context.Context) error) error {
	start := time.Now()
	err := c.try(ctx, subject, op)
	if c.NATS != nil && ctx.Err() == nil {
		c.observe(subject, start, err)
	}
	return err
}

func (c *Conn) try(ctx context.Context, subject string, op func(context.Context) error) error {
	ctx, stop := context.WithTimeout(ctx, longestAttempt)
	defer stop()
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	a := &attempt{subject: subject, cancel: cancel}
	c.mu.Lock()
	c.attempts[a] = struct{}{}
	c.mu.Unlock()
	defer func() {
		c.mu.Lock()
		delete(c.attempts, a)
		c.mu.Unlock()
	}()

	err := op(ctx)
	switch {
	case err == nil:
		return nil
	case c.NATS != nil && c.NATS.IsClosed() && refusesCredentials(c.NATS.LastError()):
		return errCredentials
	case errors.Is(err, context.Canceled) && ctx.Err() != nil:
		return context.Cause(ctx)
	case full(err):
		return fmt.Errorf("%w: its stream limit or disk is used up, and nothing was dropped (%w)", ErrFull, err)
	}
	return err
}

// Do runs op until it succeeds, fails for a reason other than an outage, or the
// outage has lasted for the connection's timeout. op must be idempotent.
func (c *Conn) Do(ctx context.Context, subject string, op func(context.Context) error) error {
	var outage time.Duration
	began := time.Now()
	for pause := firstPause; ; pause = min(2*pause, longestPause) {
		start := time.Now()
		err := c.Try(ctx, subject, op)
		outage += min(time.Since(start), silentTicks*c.watchdog.interval) // any longer, and it was a transfer
		// Whatever else succeeds meanwhile: a server that is cut off answers some things.
		if c.NATS != nil && ctx.Err() == nil && unanswered(err) {
			c.move(began)
		}
		switch {
		case err == nil:
			return nil
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case !Transient(err):
			return err
		case outage >= c.patience:
			return fmt.Errorf("%w at %s after %s: %s", ErrUnavailable, c.where, c.patience, c.explain(subject, err))
		}
		if err := Sleep(ctx, pause); err != nil {
			return err
		}
		outage += pause
	}
}

func (c *Conn) explain(subject string, err error) string {
	switch {
	case c.NATS == nil:
		return err.Error()
	case !c.NATS.IsConnected():
		return c.trouble.explain("the connection is lost")
	case errors.Is(err, nats.ErrNoResponders) && strings.HasPrefix(subject, "venn."):
		return "NATS is up and no archive answers; start `venn archive serve`"
	case errors.Is(err, nats.ErrNoResponders), errors.Is(err, jetstream.ErrNoStreamResponse):
		return "NATS is up and the stream does not answer; check that an archive has run and that the disk has room"
	}
	return err.Error()
}

// Transient reports whether err is an outage, which trying again may mend.
func Transient(err error) bool {
	if errors.Is(err, ErrFull) || errors.Is(err, ErrRefused) || errors.Is(err, errOccupied) {
		return false
	}
	for _, outage := range []error{
		ErrUnavailable, context.DeadlineExceeded, nats.ErrTimeout, nats.ErrNoResponders, nats.ErrDisconnected,
		nats.ErrReconnectBufExceeded, nats.ErrConnectionReconnecting, jetstream.ErrNoStreamResponse,
		io.ErrClosedPipe, // a write to a server in this process that is restarting
		net.ErrClosed,    // a write to a TLS connection that was just cut
		// A server of a cluster can deny what another has just created.
		jetstream.ErrStreamNotFound, jetstream.ErrConsumerNotFound,
	} {
		if errors.Is(err, outage) {
			return true
		}
	}
	if api := (*jetstream.APIError)(nil); errors.As(err, &api) {
		return api.Code >= http.StatusInternalServerError || api.Code == http.StatusTooManyRequests || api.ErrorCode == codeNoPeers
	}
	return errors.As(err, new(*net.OpError))
}

func full(err error) bool {
	var api *jetstream.APIError
	if !errors.As(err, &api) {
		return false
	}
	switch api.ErrorCode {
	case codeInsufficientResources, codeAccountResources, codeStorageExceeded:
		return true
	case codeStoreFailed:
		return strings.Contains(api.Description, "maximum bytes") || strings.Contains(api.Description, "no space") ||
			strings.Contains(api.Description, "too large") || strings.Contains(api.Description, "to large")
	}
	return false
}

// Sleep waits for d, or returns why ctx ended.
func Sleep(ctx context.Context, d time.Duration) error {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
