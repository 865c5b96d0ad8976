package archive

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/protocol"
)

// dispatcher tells the grants of stored batches. That takes a write for each
// grant, so it is done beside the intake, and apart for each client: a client in
// many grants holds up nobody else. The store marks a set as due with each of
// its batches, so that a crash loses no task.
type dispatcher struct {
	life context.Context // of the service

	mu      sync.Mutex
	clients map[string][]*backlog // a client that has any has a goroutine
}

// backlog is the batches of one set of which the grants have yet to hear.
type backlog struct {
	manifest *crypto.Manifest
	batches  []int
}

const grantsAtOnce = 16

// storeBatch stores data, the encoding of b, and has the grants told: also if it
// was there, since JetStream may have lost its task.
func (s *Service) storeBatch(b *crypto.Batch, data []byte, at time.Time) (stored bool, err error) {
	s.due.mu.Lock() // so that the mark is not taken for that of an earlier batch
	defer s.due.mu.Unlock()
	if stored, err = s.store.PutBatch(b, data, at); err == nil {
		s.addDue(b.Manifest, b.Index)
	}
	return stored, err
}

// resumeDispatch takes up the sets that were due when the archive stopped.
func (s *Service) resumeDispatch(life context.Context) error {
	s.due.mu.Lock()
	defer s.due.mu.Unlock()
	s.due.life, s.due.clients = life, map[string][]*backlog{}
	names, err := s.store.Due()
	for _, name := range names {
		m, set, err := s.manifest(name.Tag, name.Client)
		if m == nil {
			s.log.Warn("cannot tell the grants of a set", "round", name.Tag, "client", name.Client, "error", err)
			continue
		}
		var stored []int
		for i := range m.Layout.Batches() {
			if set.Stored.Has(i) {
				stored = append(stored, i)
			}
		}
		s.addDue(m, stored...)
	}
	return err
}

// addDue needs the dispatcher's lock.
func (s *Service) addDue(m *crypto.Manifest, batches ...int) {
	queue := s.due.clients[m.Client]
	if len(queue) == 0 {
		s.running.Go(func() { s.dispatch(s.due.life, m.Client) })
	}
	if i := slices.IndexFunc(queue, func(b *backlog) bool { return b.manifest.Tag == m.Tag }); i >= 0 {
		queue[i].batches = append(queue[i].batches, batches...)
		return
	}
	s.due.clients[m.Client] = append(queue, &backlog{m, batches})
}

// dispatch serves a client's sets in turn, a batch at a time, until none is due.
func (s *Service) dispatch(ctx context.Context, client string) {
	for more := true; more && ctx.Err() == nil; {
		s.due.mu.Lock()
		head := s.due.clients[client][0]
		next := slices.Clone(head.batches[:min(1, len(head.batches))])
		s.due.mu.Unlock()
		for _, i := range next {
			for warned := false; ; warned = true {
				err := s.notify(ctx, head.manifest, i)
				if err == nil {
					break
				}
				if bus.Sleep(ctx, retryPause) != nil {
					return
				}
				if !warned {
					s.log.Warn("a task cannot be queued and will be tried again", "error", err)
				}
			}
		}
		more = s.dispatched(client, len(next))
	}
}

// dispatched takes n batches off the client's first set, and reports whether the
// client has more.
func (s *Service) dispatched(client string, n int) bool {
	s.due.mu.Lock()
	defer s.due.mu.Unlock()
	head, rest := s.due.clients[client][0], s.due.clients[client][1:]
	if head.batches = head.batches[n:]; len(head.batches) > 0 {
		rest = append(rest, head)
	} else {
		_ = s.store.Settle(protocol.SetName{Tag: head.manifest.Tag, Client: client}) // a mark that stays only repeats tasks after a restart
	}
	if s.due.clients[client] = rest; len(rest) == 0 {
		delete(s.due.clients, client)
	}
	return len(rest) > 0
}

// notify queues the task of a batch for each grant that can begin its round.
func (s *Service) notify(ctx context.Context, m *crypto.Manifest, batch int) error {
	var group errgroup.Group
	group.SetLimit(grantsAtOnce)
	for _, g := range s.grants.list() {
		if member := slices.Index(g.Clients, m.Client); member >= 0 {
			group.Go(func() error {
				if !s.canBegin(g, m.Tag) {
					return nil
				}
				return s.enqueue(ctx, g, protocol.IndexTask(m, member, batch))
			})
		}
	}
	return group.Wait()
}

func (s *Service) enqueue(ctx context.Context, g *crypto.Grant, task protocol.Task) error {
	subj := task.Subject(g.Name)
	quick, cancel := context.WithTimeout(ctx, retryPause)
	err := s.conn.Enqueue(quick, subj)
	cancel()
	if err != nil && !s.ledger.Revoked(g.Name) { // perhaps JetStream has lost the grant's streams
		if err = s.ensureGrant(ctx, g, time.Now()); err == nil {
			err = s.conn.Enqueue(ctx, subj)
		}
	}
	if err != nil {
		return fmt.Errorf("queueing a task for grant %s: %w", g.Name, err)
	}
	return nil
}
