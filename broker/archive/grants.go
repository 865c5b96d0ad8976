package archive

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/ledger"
	"github.com/vennstream/venn/internal/protocol"
)

// subscriptions are the names of the grants whose workers have registered.
type subscriptions struct {
	mu     sync.Mutex
	names  []string
	ledger *ledger.Ledger
}

func (s *subscriptions) add(name string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !slices.Contains(s.names, name) {
		s.names = append(s.names, name)
	}
}

func (s *subscriptions) has(name string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Contains(s.names, name)
}

// list returns those that are not revoked.
func (s *subscriptions) list() []*crypto.Grant { return s.where(false) }

func (s *subscriptions) where(revoked bool) (grants []*crypto.Grant) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, name := range s.names {
		if d := s.ledger.GrantInfo(name); d.Grant != nil && d.Revoked == revoked {
			grants = append(grants, d.Grant)
		}
	}
	return grants
}

// loadGrants adds to what the archive knows all that its store says of keys and grants.
func (s *Service) loadGrants() error {
	grants, err := s.store.Grants()
	if err != nil {
		return fmt.Errorf("reading the grants: %w", err)
	}
	for _, g := range grants {
		s.ledger.AddGrant(g)
		s.grants.add(g.Name)
	}
	return errors.Join(s.store.Load(s.ledger), s.loadRevocations())
}

// certified verifies that a certificate is the present one of the grant called name.
func (s *Service) certified(name string, certificate []byte) (*crypto.Grant, error) {
	if d := s.ledger.GrantInfo(name); d.Grant != nil && !d.Revoked && bytes.Equal(d.Grant.Certificate(), certificate) {
		return d.Grant, nil
	}
	g, err := s.store.Params.ParseGrant(certificate)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", bus.ErrRefused, err)
	}
	if s.ledger.Revoked(name) || g.Name != name {
		return nil, fmt.Errorf("%w: grant %s was revoked, or this is not its certificate", bus.ErrRefused, name)
	}
	if g.Proposed {
		err = s.checkHolder(certificate)
	}
	return g, err
}

// shown is certified, and makes sure that the grant's clients can see the grant.
func (s *Service) shown(ctx context.Context, name string, certificate []byte) (*crypto.Grant, error) {
	g, err := s.certified(name, certificate)
	switch known := s.ledger.GrantInfo(name).Grant; {
	case err != nil || known == g:
	case g.Proposed:
		_, err = s.join(ctx, name, &protocol.Blob{Data: certificate})
	case known == nil:
		err = s.proclaim(ctx, noticeDeclare, certificate)
	}
	return g, err
}

func (s *Service) declare(ctx context.Context, _ string, certificate *protocol.Blob) (*protocol.Nothing, error) {
	g, err := s.store.Params.ParseGrant(certificate.Data)
	if err == nil {
		_, err = s.shown(ctx, g.Name, certificate.Data)
	}
	return &protocol.Nothing{}, err
}

func (s *Service) applyDeclare(m message) error {
	g, err := s.store.Params.ParseGrant(m.data)
	if err != nil || g.Proposed {
		return bad(cmp.Or(err, errors.New("a proposed grant joins instead")))
	}
	if err := s.store.Declare(g); err != nil {
		return err
	}
	s.ledger.AddGrant(g)
	return nil
}

func (s *Service) register(ctx context.Context, name string, certificate *protocol.Blob) (*protocol.Nothing, error) {
	g, err := s.certified(name, certificate.Data)
	if err == nil && g.Proposed {
		_, err = s.shown(ctx, name, certificate.Data)
	}
	switch {
	case err != nil:
		return nil, err
	case s.grants.has(name):
		return &protocol.Nothing{}, s.ensureGrant(ctx, g, time.Now())
	}
	return &protocol.Nothing{}, s.announce(ctx, subject.Notice(noticeGrant), certificate.Data)
}

func (s *Service) applyGrant(ctx context.Context, m message) error {
	g, err := s.store.Params.ParseGrant(m.data)
	if err != nil {
		return bad(err)
	}
	if s.grants.has(g.Name) || s.ledger.Revoked(g.Name) {
		return nil
	}
	s.ledger.AddGrant(g)
	if err := s.ensureGrant(ctx, g, g.Issued); err != nil {
		return err
	}
	if err := s.store.PutGrant(g); err != nil {
		return err
	}
	s.grants.add(g.Name)
	s.log.Info("grant registered", "grant", g.Name)
	return nil
}

// ensureGrant creates a grant's streams and consumers. If they are new, it
// queues the rounds that are within the window or younger than since. The
// consumers come last, so that a crash before the end leaves all to do again.
func (s *Service) ensureGrant(ctx context.Context, g *crypto.Grant, since time.Time) error {
	if _, err := s.ensureStream(ctx, s.stateStream(g.Name)); err != nil {
		return err
	}
	tasks, err := s.ensureStream(ctx, taskStream(g.Name))
	if err != nil {
		return err
	}
	if tasks.CachedInfo().State.Consumers < len(subject.Lanes()) {
		if err := s.queueStored(ctx, g, since); err != nil {
			return err
		}
	}
	for _, lane := range subject.Lanes() {
		err := s.conn.Do(ctx, "", func(ctx context.Context) error {
			c, err := tasks.Consumer(ctx, lane)
			if errors.Is(err, jetstream.ErrConsumerNotFound) || err == nil && c.CachedInfo().Config.AckWait != s.opts.AckWait {
				_, err = tasks.CreateOrUpdateConsumer(ctx, s.laneConsumer(g.Name, lane))
			}
			return err
		})
		if err != nil {
			return fmt.Errorf("the %s consumer of grant %s: %w", lane, g.Name, err)
		}
	}
	return nil
}

func (s *Service) queueStored(ctx context.Context, g *crypto.Grant, since time.Time) error {
	window := time.Now().Add(-s.opts.Window)
	var tags []string
	err := s.store.Sets("", func(set *store.Set) {
		if !set.Pruned && slices.Contains(g.Clients, set.Client) && (set.Updated.After(window) || set.Updated.After(since)) {
			tags = append(tags, set.Tag)
		}
	})
	if err != nil {
		return err
	}
	for _, tag := range slices.Compact(tags) {
		record, err := s.roundRecord(ctx, g.Name, subject.Tag(tag))
		if err == nil && !record.State.Ended() && s.canBegin(g, tag) {
			err = s.conn.Enqueue(ctx, protocol.RecallTask(tag).Subject(g.Name))
		}
		if err != nil {
			return fmt.Errorf("queueing round %q for grant %s: %w", tag, g.Name, err)
		}
	}
	return nil
}
