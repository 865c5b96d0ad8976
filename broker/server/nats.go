package server

import (
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"

	"github.com/nats-io/jwt/v2"
	natsserver "github.com/nats-io/nats-server/v2/server"

	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/keyfile"
)

// trust puts the server under the authority's NATS operator. The accounts live
// in dir, so a revocation pushed to the running server survives a restart; of
// that copy and the key file's, the newer counts.
func trust(opts *natsserver.Options, key *keyfile.BrokerKey, dir string) error {
	operator, err := jwt.DecodeOperatorClaims(key.Operator)
	if err != nil {
		return fault.Inputf("the broker key's operator: %w", err)
	}
	if stored, _ := os.ReadDir(dir); len(stored) > 0 {
		if _, err := os.Stat(filepath.Join(dir, operator.SystemAccount+".jwt")); err != nil {
			return fault.Inputf("%s belongs to another deployment than this broker key", filepath.Dir(dir))
		}
	}
	resolver, err := natsserver.NewDirAccResolver(dir, 0, 0, natsserver.NoDelete)
	if err != nil {
		return fmt.Errorf("opening the NATS accounts: %w", err)
	}
	for _, token := range []string{key.System, key.Account} {
		account, err := jwt.DecodeAccountClaims(token)
		if err != nil {
			return fault.Inputf("the broker key's account: %w", err)
		}
		if err := resolver.Store(account.Subject, token); err != nil {
			return fmt.Errorf("storing a NATS account: %w", err)
		}
	}
	opts.TrustedOperators, opts.SystemAccount, opts.AccountResolver = []*jwt.OperatorClaims{operator}, operator.SystemAccount, resolver
	return nil
}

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
	l.log.Warn("nats", "detail", l.complaint(format, args))
}

func (l *natsLog) Noticef(format string, args ...any) {
	l.log.Debug("nats", "detail", fmt.Sprintf(format, args...))
}

// Debugf and Tracef are dropped: traces hold message bodies.
func (*natsLog) Debugf(string, ...any) {}
func (*natsLog) Tracef(string, ...any) {}
