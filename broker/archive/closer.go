package archive

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/protocol"
)

const (
	// longestCloserPause bounds the error of a machine that was suspended, or whose timers drift.
	longestCloserPause = time.Hour
	// closeTimeout keeps one round from holding up the others.
	closeTimeout = 30 * time.Second
)

// closer closes the rounds of grants that have a quorum. Any archive may put a roster into
// the batch stream, and the first one there is the one that all archives store.
type closer struct {
	store     *store.Store
	grants    *grantIndex
	agenda    *agenda
	position  *position
	announcer *announcer
	voucher   *voucher
	log       *slog.Logger

	warned string // the last failure that run has logged
}

func (c *closer) run(ctx context.Context) {
	c.agenda.addAll()
	for ctx.Err() == nil {
		tags, survey := c.agenda.next(ctx)
		grants := c.grants.withQuorum()
		if survey && len(grants) > 0 {
			c.survey(ctx)
		}
		for _, tag := range tags {
			for _, g := range grants {
				c.attend(ctx, g, tag)
			}
		}
	}
}

// survey puts every stored round on the agenda.
func (c *closer) survey(ctx context.Context) {
	err := c.store.SetNames(func(set protocol.SetName) { c.agenda.add(set.Tag, 0) })
	if err != nil && bus.Sleep(ctx, c.failed(err)) == nil {
		c.agenda.addAll()
	}
}

// attend closes a round if it is time, and else notes when it will be.
func (c *closer) attend(life context.Context, g *crypto.Grant, tag string) {
	if life.Err() != nil {
		return
	}
	ctx, cancel := context.WithTimeout(life, closeTimeout)
	defer cancel()
	left, err := c.closeIfQuorate(ctx, g, tag)
	if err != nil && life.Err() == nil {
		left = c.failed(err)
	}
	if left > 0 {
		c.agenda.add(tag, min(left, longestCloserPause))
	}
}

// closeIfQuorate asks nothing of the stream for a round that needs more sets: the next
// whole one puts it on the agenda again. It returns what is left of the grace.
func (c *closer) closeIfQuorate(ctx context.Context, g *crypto.Grant, tag string) (time.Duration, error) {
	if roster, err := c.store.Roster(g.Name, tag); roster != nil || err != nil {
		return 0, err
	}
	if a, err := readAttendance(c.store, g, tag); err != nil || a.closes().IsZero() {
		return 0, err
	}
	_, err := c.close(ctx, g, tag)
	if open, ok := errors.AsType[*openError](err); ok {
		return open.left, nil
	}
	return 0, err
}

// failed logs a new kind of failure, and returns the pause before the next try.
func (c *closer) failed(err error) time.Duration {
	if !bus.Transient(err) && c.warned != err.Error() {
		c.warned = err.Error()
		c.log.Warn("a round cannot be closed and will be tried again", "error", err)
	}
	if errors.Is(err, protocol.ErrCorrupt) {
		return time.Minute
	}
	return retryPause
}

// openError says that a round has yet to close. It matches crypto.ErrIncomplete.
type openError struct {
	*attendance
	left time.Duration // of the grace; zero if that has not begun
}

func (e *openError) Error() string { return e.progress().String() }
func (e *openError) Unwrap() error { return crypto.ErrIncomplete }

// close returns the roster of a round, which it first closes if that is due. If it is not,
// the error is an *openError.
func (c *closer) close(ctx context.Context, g *crypto.Grant, tag string) (*store.Roster, error) {
	if roster, err := c.store.Roster(g.Name, tag); roster != nil || err != nil {
		return roster, err
	}
	now, err := c.announcer.streamTime(ctx)
	if err != nil {
		return nil, err
	}
	if err := c.position.trouble(); err != nil { // it may have yet to copy what left the stream
		return nil, fault.Mark(bus.ErrUnavailable, err)
	}
	if roster, err := c.store.Roster(g.Name, tag); roster != nil || err != nil {
		return roster, err
	}
	a, err := readAttendance(c.store, g, tag)
	if err != nil {
		return nil, err
	}
	switch closes := a.closes(); {
	case closes.IsZero():
		return nil, &openError{attendance: a}
	case closes.After(now) && len(a.whole) < len(g.Clients):
		return nil, &openError{a, closes.Sub(now)}
	}
	return c.propose(ctx, a.roster())
}

// propose returns the roster that came first in the stream.
func (c *closer) propose(ctx context.Context, r *store.Roster) (*store.Roster, error) {
	notice, err := c.voucher.vouch(noticeRoster, store.RosterFormat.Encode(r))
	if err != nil {
		return nil, err
	}
	if err := c.announcer.announce(ctx, subject.Notice(noticeRoster), notice); err != nil {
		return nil, err
	}
	first, err := c.store.Roster(r.Grant, r.Tag)
	if first == nil && err == nil {
		err = errStreamAnew
	}
	return first, err
}
