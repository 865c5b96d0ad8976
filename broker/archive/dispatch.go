package archive

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/sibling"
	"github.com/vennstream/venn/internal/variant"
)

// dispatcher tells the grants of stored batches. That takes a write for each
// grant, so it is done beside the intake, and apart for each client: a client in
// many grants holds up nobody else. The store marks a set as due with each of
// its batches, so that a crash loses no task.
type dispatcher struct {
	store      *store.Store
	grants     *grantIndex
	queues     *queues
	agenda     *agenda
	log        *slog.Logger
	background *background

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
func (d *dispatcher) storeBatch(b *crypto.Batch, data []byte, at time.Time) (stored bool, err error) {
	d.mu.Lock() // so that the mark is not taken for that of an earlier batch
	defer d.mu.Unlock()
	stored, err = d.store.PutBatch(b, data, at)
	if err == nil {
		d.addDue(b.Manifest, b.Index)
	}
	if stored {
		d.noteIfWhole(b.Manifest)
	}
	return stored, err
}

// noteIfWhole tells the closer of a set that may complete a quorum.
func (d *dispatcher) noteIfWhole(m *crypto.Manifest) {
	if set, err := d.store.Set(m.Tag, m.Client); err != nil || set.Whole() {
		d.agenda.add(m.Tag, 0)
	}
}

// resume takes up the sets that were due when the archive stopped.
func (d *dispatcher) resume() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	names, err := d.store.Due()
	for _, name := range names {
		m, set, err := d.store.Manifest(name.Tag, name.Client)
		if m == nil {
			d.log.Warn("cannot tell the grants of a set", "round", name.Tag, "client", name.Client, "error", err)
			continue
		}
		var stored []int
		for i := range m.Layout.Batches() {
			if set.Stored.Has(i) {
				stored = append(stored, i)
			}
		}
		d.addDue(m, stored...)
	}
	return err
}

// addDue needs the dispatcher's lock.
func (d *dispatcher) addDue(m *crypto.Manifest, batches ...int) {
	queue := d.clients[m.Client]
	if len(queue) == 0 {
		d.background.run(func(ctx context.Context) { d.dispatch(ctx, m.Client) })
	}
	if i := slices.IndexFunc(queue, func(b *backlog) bool { return b.manifest.Tag == m.Tag }); i >= 0 {
		queue[i].batches = append(queue[i].batches, batches...)
		return
	}
	d.clients[m.Client] = append(queue, &backlog{m, batches})
}

// dispatch serves a client's sets in turn, a batch at a time, until none is due.
func (d *dispatcher) dispatch(ctx context.Context, client string) {
	for more := true; more && ctx.Err() == nil; {
		d.mu.Lock()
		head := d.clients[client][0]
		next := slices.Clone(head.batches[:min(1, len(head.batches))])
		d.mu.Unlock()
		for _, i := range next {
			if d.notifyUntilDone(ctx, head.manifest, i) != nil {
				return
			}
		}
		more = d.dispatched(client, len(next))
	}
}

// notifyUntilDone fails only when ctx ends.
func (d *dispatcher) notifyUntilDone(ctx context.Context, m *crypto.Manifest, batch int) error {
	for warned := false; ; warned = true {
		err := d.notify(ctx, m, batch)
		if err == nil {
			return nil
		}
		if err := bus.Sleep(ctx, retryPause); err != nil {
			return err
		}
		if !warned {
			d.log.Warn("a task cannot be queued and will be tried again", "error", err)
		}
	}
}

// dispatched takes n batches off the client's first set, and reports whether the
// client has more.
func (d *dispatcher) dispatched(client string, n int) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	head, rest := d.clients[client][0], d.clients[client][1:]
	head.batches = head.batches[n:]
	if len(head.batches) > 0 {
		rest = append(rest, head)
	} else {
		// A mark that stays only repeats tasks after a restart.
		_ = d.store.Settle(protocol.SetName{Tag: head.manifest.Tag, Client: client})
	}
	d.clients[client] = rest
	if len(rest) == 0 {
		delete(d.clients, client)
	}
	return len(rest) > 0
}

// notify queues the task of a batch for each grant that can begin its round, and reads the set in it.
func (d *dispatcher) notify(ctx context.Context, m *crypto.Manifest, batch int) error {
	task, due, err := d.indexTask(m, batch)
	if !due {
		return err
	}
	var group errgroup.Group
	group.SetLimit(grantsAtOnce)
	for _, g := range d.grants.active() {
		if member := slices.Index(g.Clients, m.Client); member >= 0 {
			group.Go(func() error {
				if !d.grants.canBegin(g, m.Tag) || d.grants.leavesOut(g, m.Tag, m.Client) {
					return nil
				}
				return d.queues.enqueue(ctx, g, protocol.IndexTask(m, member, task))
			})
		}
	}
	return group.Wait()
}

// indexTask returns the task that a stored batch may have made due.
func (d *dispatcher) indexTask(m *crypto.Manifest, batch int) (task int, due bool, _ error) {
	if m.Kind(sibling.Token{}) != variant.Dedicated {
		return batch, true, nil
	}
	set, err := d.store.Set(m.Tag, m.Client)
	if errors.Is(err, protocol.ErrCorrupt) { // its readers report that
		return 0, false, nil
	}
	return 0, set != nil && protocol.IndexDue(m, set.Stored, 0), err
}
