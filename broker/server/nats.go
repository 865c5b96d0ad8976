package server

import (
	"fmt"
	"log/slog"
	"strings"
	"sync/atomic"
	"syscall"
)

// natsLog passes the server's complaints to slog, and keeps a fatal one for
// Start to return.
type natsLog struct {
	log   *slog.Logger
	fatal chan error
	// starved is set once the server has failed to write.
	starved *atomic.Bool
}

// complaint returns the text, and notes a failed write, of which the server
// tells nowhere else. Its formats hold no user's text, and its errors end in the
// system's own words.
func (l *natsLog) complaint(format string, args []any) string {
	text := fmt.Sprintf(format, args...)
	if strings.Contains(format, "ritical write error") || strings.HasSuffix(text, ": "+syscall.ENOSPC.Error()) {
		l.starved.Store(true)
	}
	return text
}

func (l *natsLog) failure() error {
	select {
	case err := <-l.fatal:
		return err
	default:
		return nil
	}
}

func (l *natsLog) Fatalf(format string, args ...any) {
	select {
	case l.fatal <- fmt.Errorf(format, args...):
	default:
	}
	l.Errorf(format, args...)
}

func (l *natsLog) Errorf(format string, args ...any) {
	l.log.Error("nats", "detail", l.complaint(format, args))
}

func (l *natsLog) Warnf(format string, args ...any) {
	if strings.HasPrefix(format, "Websocket not configured with TLS") { // it is on loopback, or was asked for
		return
	}
	l.log.Warn("nats", "detail", l.complaint(format, args))
}

func (l *natsLog) Noticef(format string, args ...any) {
	l.log.Debug("nats", "detail", fmt.Sprintf(format, args...))
}

// Debugf and Tracef are dropped: traces hold message bodies.
func (*natsLog) Debugf(string, ...any) {}
func (*natsLog) Tracef(string, ...any) {}
