package archive

import (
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
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/internal/protocol"
)

// subscriptions are the grants that have registered.
type subscriptions struct {
	mu      sync.Mutex
	active  []*crypto.Grant
	dropped []*crypto.Grant // revoked
	revoked *protocol.Revocations
}

// trust takes in what the broker key says of revocations.
func (s *Service) trust(key *keyfile.BrokerKey) error {
	return errors.Join(s.store.PutRevocations(key.Revocations), s.loadGrants())
}

func (s *Service) loadGrants() error {
	s.grants.mu.Lock()
	defer s.grants.mu.Unlock()
	grants, err := s.store.Grants()
	if err != nil {
		return err
	}
	signed, err := s.store.Revocations()
	if err != nil {
		return err
	}
	revoked, err := protocol.ParseRevocations(s.store.Params, signed)
	if err != nil {
		return err
	}
	s.grants.active, s.grants.dropped, s.grants.revoked = nil, nil, revoked
	for _, g := range grants {
		if revoked.Has(g.Name) {
			s.grants.dropped = append(s.grants.dropped, g)
		} else {
			s.grants.active = append(s.grants.active, g)
		}
	}
	return nil
}

func (s *subscriptions) list() []*crypto.Grant {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.active
}

func (s *subscriptions) lookup(name string) (known, revoked bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.ContainsFunc(s.active, func(g *crypto.Grant) bool { return g.Name == name }), s.revoked.Has(name)
}

// dropRevoked deletes the tasks and state of revoked grants.
func (s *Service) dropRevoked(ctx context.Context) error {
	s.grants.mu.Lock()
	dropped := s.grants.dropped
	s.grants.mu.Unlock()
	for _, g := range dropped {
		if err := s.deleteGrantStreams(ctx, g); err != nil {
			return err
		}
	}
	return nil
}

// certified verifies that a certificate is that of the grant called name.
func (s *Service) certified(name string, certificate []byte) (*crypto.Grant, error) {
	g, err := s.store.Params.ParseGrant(certificate)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", bus.ErrRefused, err)
	}
	if _, revoked := s.grants.lookup(name); revoked || g.Name != name {
		return nil, fmt.Errorf("%w: grant %s was revoked, or this is not its certificate", bus.ErrRefused, name)
	}
	return g, nil
}

func (s *Service) register(ctx context.Context, name string, certificate *protocol.Blob) (*protocol.Nothing, error) {
	g, err := s.certified(name, certificate.Data)
	if err != nil {
		return nil, err
	}
	if known, _ := s.grants.lookup(name); known {
		return &protocol.Nothing{}, s.ensureGrant(ctx, g, time.Now())
	}
	return &protocol.Nothing{}, s.announce(ctx, subject.Notice(noticeGrant), certificate.Data)
}

func (s *Service) applyGrant(ctx context.Context, certificate []byte) error {
	g, err := s.store.Params.ParseGrant(certificate)
	if err != nil {
		return fault.Mark(errBad, err)
	}
	if known, revoked := s.grants.lookup(g.Name); known || revoked {
		return nil
	}
	if err := s.ensureGrant(ctx, g, g.Issued); err != nil {
		return err
	}
	if err := s.store.PutGrant(g); err != nil {
		return err
	}
	s.log.Info("grant registered", "grant", g.Name)
	return s.loadGrants()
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
		if err := s.conn.Enqueue(ctx, protocol.RecallTask(tag).Subject(g.Name)); err != nil {
			return err
		}
	}
	return nil
}

// notify queues a task for each grant that names client.
func (s *Service) notify(ctx context.Context, client string, task func(member int) protocol.Task) error {
	for _, g := range s.grants.list() {
		member := slices.Index(g.Clients, client)
		if member < 0 {
			continue
		}
		subj := task(member).Subject(g.Name)
		quick, cancel := context.WithTimeout(ctx, retryPause)
		err := s.conn.Enqueue(quick, subj)
		cancel()
		if err != nil { // perhaps JetStream has lost the grant's streams
			if err = s.ensureGrant(ctx, g, time.Now()); err == nil {
				err = s.conn.Enqueue(ctx, subj)
			}
		}
		if err != nil {
			return fmt.Errorf("queueing a task for grant %s: %w", g.Name, err)
		}
	}
	return nil
}
