package archive

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/protocol"
)

// keepGone looks again, at the start and then daily, for what was made from sets
// that were removed lately. A NATS server that is killed can forget a purge, and
// a worker can die between a late write and saying so.
func (s *Service) keepGone(ctx context.Context) {
	const lately = 30 * 24 * time.Hour
	for pause := time.Duration(0); bus.Sleep(ctx, pause) == nil; {
		sets, err := s.store.Gone(time.Now().Add(-lately))
		if pause = 24 * time.Hour; cmp.Or(err, s.dropMadeFrom(ctx, sets)) != nil {
			pause = time.Minute
		}
	}
}

// dropMadeFrom removes all that grants have made from pruned sets.
func (s *Service) dropMadeFrom(ctx context.Context, sets []protocol.SetName) error {
	for len(sets) > 0 {
		tag := sets[0].Tag
		grants, err := s.grantsAt(ctx, tag)
		if err != nil {
			return err
		}
		for _, g := range s.grants.list() { // its state comes before its record
			grants = append(grants, g.Name)
		}
		slices.Sort(grants)
		for _, grant := range slices.Compact(grants) {
			if slices.ContainsFunc(sets, func(set protocol.SetName) bool { return set.Tag == tag && s.mayName(grant, set.Client) }) {
				if err := s.dropRound(ctx, grant, tag); err != nil {
					return err
				}
			}
		}
		sets = slices.DeleteFunc(slices.Clone(sets), func(set protocol.SetName) bool { return set.Tag == tag })
	}
	return nil
}

// mayName is true of a grant that has shown no certificate. Its result can be
// computed again, which is better than keeping one that should be gone.
func (s *Service) mayName(grant, client string) bool {
	g := s.ledger.GrantInfo(grant).Grant
	return g == nil || slices.Contains(g.Clients, client)
}

// grantsAt returns the grants that have a record of a round, known or not.
func (s *Service) grantsAt(ctx context.Context, tag string) (grants []string, _ error) {
	err := s.conn.Do(ctx, "", func(ctx context.Context) error {
		info, err := s.conn.CurrentSubjects(ctx, subject.ResultStream, subject.Round(subject.Any, subject.Tag(tag)))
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
func (s *Service) dropRound(ctx context.Context, grant, tag string) error {
	token := subject.Tag(tag)
	err := s.conn.Purge(ctx, subject.ResultStream, subject.Result(grant, token, subject.Any, subject.Any))
	if err == nil && s.grants.has(grant) {
		err = cmp.Or(s.conn.Purge(ctx, subject.StateStream(grant), subject.State(grant, token, ">")), s.dropCache(ctx, grant, tag))
	}
	if err == nil {
		err = s.conn.Purge(ctx, subject.ResultStream, subject.Round(grant, token))
	}
	if err != nil {
		return fmt.Errorf("removing round %q of grant %s: %w", tag, grant, err)
	}
	return nil
}

// tidy follows a grant's writes, which a prune may have overtaken.
func (s *Service) tidy(ctx context.Context, name string, request *protocol.RoundRequest) (*protocol.Nothing, error) {
	g, err := s.shown(ctx, name, request.Certificate)
	if err != nil {
		return nil, err
	}
	for _, client := range g.Clients {
		set, err := s.store.Set(request.Tag, client)
		if err != nil || set == nil || !set.Pruned {
			continue // a damaged record is for whoever reads its batches to report
		}
		if err := cmp.Or(s.dropRound(ctx, name, request.Tag), s.dropPrunedCaches(ctx, name, set)); err != nil {
			return nil, err
		}
		missing, _ := set.Missing(client)
		return nil, fmt.Errorf("round %q is %w: waiting for %s", request.Tag, crypto.ErrIncomplete, missing)
	}
	return &protocol.Nothing{}, nil
}

// dropStale precedes a claim of a free tag. If JetStream has a round that rests
// on another set of that client, the archive has lost that set, and the round's
// result must not pass for that of the new one.
func (s *Service) dropStale(ctx context.Context, m *crypto.Manifest, claimed time.Time) error {
	grants, err := s.grantsAt(ctx, m.Tag)
	if err != nil {
		return err
	}
	for _, grant := range grants {
		record, err := s.roundRecord(ctx, grant, subject.Tag(m.Tag))
		if err != nil {
			return err
		}
		stale := slices.ContainsFunc(record.Sets, func(set protocol.SetDigest) bool { return set.Client == m.Client && set.Manifest != m.Digest() })
		if len(record.Sets) == 0 && record.State == status.Done && s.mayName(grant, m.Client) {
			if stale, err = s.endedBefore(ctx, grant, m.Tag, claimed); err != nil {
				return err
			}
		}
		if stale {
			s.log.Warn("a result is of a set that this archive does not have, and is dropped", "grant", grant, "round", m.Tag, "client", m.Client)
			if err := s.dropRound(ctx, grant, m.Tag); err != nil {
				return err
			}
		}
	}
	return nil
}

// endedBefore judges a record of version 1, which lists no sets: a round that was
// done before a claim did not use it.
func (s *Service) endedBefore(ctx context.Context, grant, tag string, claimed time.Time) (before bool, _ error) {
	err := s.conn.Do(ctx, "", func(ctx context.Context) error {
		stream, err := s.conn.JS.Stream(ctx, subject.ResultStream)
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
