package archive

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/protocol"
)

// eraser removes what grants have made from sets that are gone: their results,
// state and caches.
type eraser struct {
	store   *store.Store
	conn    *bus.Conn
	streams *streams
	grants  *grantIndex
	log     *slog.Logger
	pruned  chan<- struct{} // tells upkeep that there is space to reclaim
}

// afterPrune follows the pruning of sets through a running archive.
func (e *eraser) afterPrune(ctx context.Context, sets []protocol.SetName) error {
	select {
	case e.pruned <- struct{}{}:
	default:
	}
	sets, err := e.store.WithHeirs(sets)
	if err != nil {
		return err
	}
	if err := e.store.MarkGone(sets, time.Now()); err != nil {
		return err
	}
	return e.dropMadeFrom(ctx, sets)
}

// keepGone looks again, at the start and then daily, for what was made from sets
// that were removed lately. A NATS server that is killed can forget a purge, and
// a worker can die between a late write and saying so.
func (e *eraser) keepGone(ctx context.Context) {
	const lately = 30 * 24 * time.Hour
	for pause := time.Duration(0); bus.Sleep(ctx, pause) == nil; {
		sets, err := e.store.Gone(time.Now().Add(-lately))
		pause = 24 * time.Hour
		if cmp.Or(err, e.dropMadeFrom(ctx, sets)) != nil {
			pause = time.Minute
		}
	}
}

// dropMadeFrom removes all that grants have made from pruned sets.
func (e *eraser) dropMadeFrom(ctx context.Context, sets []protocol.SetName) error {
	for len(sets) > 0 {
		tag := sets[0].Tag
		grants, err := e.grantsAt(ctx, tag)
		if err != nil {
			return err
		}
		for _, g := range e.grants.active() { // its state comes before its record
			grants = append(grants, g.Name)
		}
		slices.Sort(grants)
		for _, grant := range slices.Compact(grants) {
			if err := e.dropUses(ctx, grant, tag, sets); err != nil {
				return err
			}
		}
		sets = slices.DeleteFunc(slices.Clone(sets), func(set protocol.SetName) bool { return set.Tag == tag })
	}
	return nil
}

// dropUses removes what one grant has made from those of the sets that are under a tag.
func (e *eraser) dropUses(ctx context.Context, grant, tag string, sets []protocol.SetName) error {
	g := e.grants.ledger.GrantInfo(grant).Grant
	for _, set := range sets {
		if set.Tag != tag || !e.grants.mayName(grant, set.Client) {
			continue
		}
		if g == nil {
			return e.dropRound(ctx, grant, tag)
		}
		if ended, err := e.dropUse(ctx, g, set); ended || err != nil {
			return err
		}
	}
	return nil
}

// dropUse removes what a grant has made from a set, and reports whether that was its whole round.
func (e *eraser) dropUse(ctx context.Context, g *crypto.Grant, set protocol.SetName) (ended bool, err error) {
	if separate(g) {
		// The holder's closing record describes every set.
		for _, reader := range []string{set.Client, g.Name} {
			results := subject.Result(g.Name, subject.Tag(set.Tag), reader, subject.Any)
			err = cmp.Or(err, e.conn.Purge(ctx, subject.ResultStream, results))
		}
	} else if ended, err = e.restsOn(ctx, g, set); ended {
		return true, e.dropRound(ctx, g.Name, set.Tag)
	}
	if err != nil || !e.grants.subscribed(g.Name) {
		return false, err
	}
	return false, e.dropCache(ctx, g.Name, set.Tag) // a later round of a series may have read the set
}

// restsOn reports whether a round's one result is made from a set. An archive that has no roster
// may be behind one that has, so it goes by the round's record.
func (e *eraser) restsOn(ctx context.Context, g *crypto.Grant, set protocol.SetName) (bool, error) {
	if clients, err := e.grants.inRound(g, set.Tag); err == nil {
		return slices.Contains(clients, set.Client), nil
	}
	record, err := e.streams.roundRecord(ctx, g.Name, subject.Tag(set.Tag))
	return err == nil && record.Lists(set.Client), err
}

// grantsAt returns the grants that have a record of a round, known or not.
func (e *eraser) grantsAt(ctx context.Context, tag string) (grants []string, _ error) {
	err := e.conn.Do(ctx, "", func(ctx context.Context) error {
		info, err := e.conn.CurrentSubjects(ctx, subject.ResultStream, subject.Round(subject.Any, subject.Tag(tag)))
		if err != nil {
			return err
		}
		for subj := range info.State.Subjects {
			grants = append(grants, strings.Split(subj, ".")[2])
		}
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("listing the results of round %q: %w", tag, err)
	}
	return grants, nil
}

// dropRound removes a grant's result, state, cache and record of a round. The record
// goes last, so that a second try finds what a first has left.
func (e *eraser) dropRound(ctx context.Context, grant, tag string) error {
	token := subject.Tag(tag)
	err := e.conn.Purge(ctx, subject.ResultStream, subject.Result(grant, token, subject.Any, subject.Any))
	if err == nil && e.grants.subscribed(grant) {
		err = e.conn.Purge(ctx, subject.StateStream(grant), subject.State(grant, token, ">"))
		err = cmp.Or(err, e.dropCache(ctx, grant, tag))
	}
	if err == nil {
		err = e.conn.Purge(ctx, subject.ResultStream, subject.Round(grant, token))
	}
	if err != nil {
		return fmt.Errorf("removing round %q of grant %s: %w", tag, grant, err)
	}
	return nil
}

// dropCache removes what a grant's workers keep of a round's sets for later rounds.
func (e *eraser) dropCache(ctx context.Context, grant, tag string) error {
	return e.conn.Purge(ctx, subject.StateStream(grant), subject.State(grant, protocol.CacheToken(tag), ">"))
}

// dropPrunedCaches follows a task of a set, which writes the caches of its whole chain.
func (e *eraser) dropPrunedCaches(ctx context.Context, grant string, set *store.Set) error {
	for _, tag := range set.Ancestors() {
		if ancestor, _ := e.store.Set(tag, set.Client); ancestor != nil && ancestor.Pruned && e.grants.subscribed(grant) {
			if err := e.dropCache(ctx, grant, tag); err != nil {
				return err
			}
		}
	}
	return nil
}

// dropStale precedes a claim of a free tag. If JetStream has a round that rests
// on another set of that client, the archive has lost that set, and the round's
// result must not pass for that of the new one.
func (e *eraser) dropStale(ctx context.Context, m *crypto.Manifest, claimed time.Time) error {
	grants, err := e.grantsAt(ctx, m.Tag)
	if err != nil {
		return err
	}
	for _, grant := range grants {
		record, err := e.streams.roundRecord(ctx, grant, subject.Tag(m.Tag))
		if err != nil {
			return err
		}
		stale := slices.ContainsFunc(record.Sets, func(set protocol.SetDigest) bool {
			return set.Client == m.Client && set.Manifest != m.Digest()
		})
		if len(record.Sets) == 0 && record.State == status.Done && e.grants.mayName(grant, m.Client) {
			if stale, err = e.endedBefore(ctx, grant, m.Tag, claimed); err != nil {
				return err
			}
		}
		if stale {
			e.log.Warn("a result is of a set that this archive does not have, and is dropped",
				"grant", grant, "round", m.Tag, "client", m.Client)
			if err := e.dropRound(ctx, grant, m.Tag); err != nil {
				return err
			}
		}
	}
	return nil
}

// endedBefore judges a record of version 1, which lists no sets: a round that was
// done before a claim did not use it.
func (e *eraser) endedBefore(ctx context.Context, grant, tag string, claimed time.Time) (before bool, _ error) {
	err := e.conn.Do(ctx, "", func(ctx context.Context) error {
		stream, err := e.conn.JS.Stream(ctx, subject.ResultStream)
		if err != nil {
			return err
		}
		msg, err := stream.GetLastMsgForSubject(ctx, subject.Round(grant, subject.Tag(tag)))
		if errors.Is(err, jetstream.ErrMsgNotFound) {
			return nil
		}
		before = err == nil && msg.Time.Before(claimed)
		return err
	})
	return before, err
}
