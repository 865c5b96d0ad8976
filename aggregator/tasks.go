package aggregator

import (
	"context"
	"errors"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/protocol"
)

// job is one run of a task. It does the work, records it, and queues what that
// makes possible, in this order and all before the task is acknowledged. If the
// worker dies on the way, the next delivery finds the record and does the rest.
type job struct {
	*round
	protocol.Task

	worked  bool // it did its stage, rather than find that done
	indexed int  // items
	ended   *progress
}

func (j *job) run(ctx context.Context) error {
	p, _, err := j.load(ctx)
	if err != nil {
		return err
	}
	if !p.ended() {
		switch j.Kind {
		case protocol.Recall:
			err = j.recall(ctx, p)
		case protocol.Index:
			p, err = j.runIndex(ctx, p, len(p.sets()) == 0)
		default:
			p, err = j.runPartition(ctx, p)
		}
	}
	if errors.Is(err, errFinal) {
		return j.fail(ctx, err)
	} else if err != nil || !p.ended() {
		return err
	}
	return j.close(ctx, p)
}

// fail ends the round.
func (j *job) fail(ctx context.Context, cause error) error {
	p, err := j.record(ctx, func(p *progress) { p.stop(cause) })
	if err != nil {
		return err
	}
	return j.close(ctx, p)
}

// record is advance, noting whether this job was the one to end the round.
func (j *job) record(ctx context.Context, change func(*progress)) (*progress, error) {
	var changed *progress
	p, err := j.advance(ctx, func(p *progress) { change(p); changed = p })
	if err == nil && p == changed && p.ended() {
		j.ended = p
	}
	return p, err
}

func (j *job) runIndex(ctx context.Context, p *progress, first bool) (*progress, error) {
	k := j.Group
	if k >= len(p.Members) {
		return p, nil
	}
	if p.Members[k].Indexed.Has(j.Item) {
		return p, j.queueJoins(ctx, p)
	}
	b, err := j.batch(ctx, k, j.Item)
	if errors.Is(err, crypto.ErrIncomplete) {
		return p, nil // pruned, or never there: the round's status says so
	} else if err != nil {
		return nil, err
	}
	if first { // other sets may have arrived before the grant did
		if err := j.recall(ctx, p); err != nil {
			return nil, err
		}
	}
	if err := p.admit(j.key, k, b.Manifest); err != nil {
		return j.record(ctx, func(p *progress) {
			if err := p.admit(j.key, k, b.Manifest); err != nil {
				p.stop(err)
			}
		})
	}
	j.wrote.Store(true)
	columns, err := j.index(ctx, &p.Members[k], b)
	if err != nil {
		return nil, err
	}
	j.worked, j.indexed = true, b.Manifest.Layout.ItemsIn(b.Index)
	p, err = j.record(ctx, func(p *progress) {
		if err := p.admit(j.key, k, b.Manifest); err != nil {
			p.stop(err)
			return
		}
		p.markIndexed(k, b.Index, columns)
	})
	if err != nil {
		return nil, err
	}
	return p, j.queueJoins(ctx, p)
}

// current reports whether a join or reveal task belongs to p as it stands.
func (j *job) current(p *progress) bool {
	return !p.ended() && p.Attempt == j.Attempt && j.Group < len(p.Partitions) &&
		(j.Kind == protocol.Join || j.Item < p.Partitions[j.Group].Chunks)
}

func (j *job) runPartition(ctx context.Context, p *progress) (_ *progress, err error) {
	if !j.current(p) {
		// A replica may have been behind. A write goes through the leader.
		if p, err = j.advance(ctx, func(*progress) {}); err != nil {
			return nil, err
		}
	}
	if j.current(p) {
		var change func(*partition)
		if j.Kind == protocol.Join {
			change, err = j.runJoin(ctx, p)
		} else {
			change, err = j.runReveal(ctx, p)
		}
		if err != nil && !errors.Is(err, errLost) {
			return nil, err
		}
		if change != nil || err != nil {
			if p, err = j.recordPartition(ctx, change, err); err != nil {
				return nil, err
			}
		}
	}
	switch {
	case !j.current(p): // the round has ended or restarted
		return p, j.recall(ctx, p)
	case j.Kind == protocol.Join:
		return p, j.queueReveals(ctx, p, j.Group)
	}
	return p, nil
}

// recordPartition stores a change to the task's partition, or restarts the
// round if the task found its input lost.
func (j *job) recordPartition(ctx context.Context, change func(*partition), lost error) (*progress, error) {
	return j.record(ctx, func(p *progress) {
		switch {
		case !j.current(p):
		case lost == nil:
			change(&p.Partitions[j.Group])
		default:
			who := lostError{member: -1}
			errors.As(lost, &who)
			p.restart(who.member)
		}
	})
}

// runJoin returns the change to record, or nil if the work was done before.
func (j *job) runJoin(ctx context.Context, p *progress) (func(*partition), error) {
	if p.Partitions[j.Group].Joined {
		return nil, nil
	}
	matches, err := j.join(ctx, p, j.Group)
	if err != nil {
		return nil, err
	}
	chunks := j.split(p, matches)
	joined := partition{Joined: true, Count: len(matches), Chunks: len(chunks)}
	// Handing a chunk on is worth it only if there are pairings to share out.
	here := len(chunks) == 1 || j.grant.Reveal != crypto.Items
	for i, chunk := range chunks {
		if here {
			joined.Revealed.Add(i)
			err = j.reveal(ctx, p, j.Group, i, chunk)
		} else {
			err = j.putChunk(ctx, p, j.Group, i, chunk)
		}
		if err != nil {
			return nil, err
		}
	}
	j.worked = true
	return func(part *partition) {
		if !part.Joined {
			*part = joined
		}
	}, nil
}

func (j *job) runReveal(ctx context.Context, p *progress) (func(*partition), error) {
	if p.Partitions[j.Group].Revealed.Has(j.Item) {
		return nil, nil
	}
	matches, err := j.getChunk(ctx, p, j.Group, j.Item)
	if err == nil {
		err = j.reveal(ctx, p, j.Group, j.Item, matches)
	}
	if err != nil {
		return nil, err
	}
	j.worked = true
	return func(part *partition) { part.Revealed.Add(j.Item) }, nil
}

// recall queues every task that the round could run now. The queue drops those
// that it already holds.
func (j *job) recall(ctx context.Context, p *progress) error {
	if p.ended() {
		return nil
	}
	for k := 0; k < len(p.Members) && len(p.Partitions) == 0; k++ {
		m, holdings, err := j.set(ctx, k, true)
		if err != nil {
			return err
		}
		for i := 0; m != nil && i < m.Layout.Batches(); i++ {
			if holdings.Stored.Has(i) && !p.Members[k].Indexed.Has(i) {
				if err := j.queue(ctx, p, protocol.IndexTask(m, k, i)); err != nil {
					return err
				}
			}
		}
	}
	for i := range p.Partitions {
		if err := j.queueReveals(ctx, p, i); err != nil {
			return err
		}
	}
	return j.queueJoins(ctx, p)
}

func (j *job) queueJoins(ctx context.Context, p *progress) error {
	for i, part := range p.Partitions {
		if !part.Joined && !p.ended() {
			if err := j.queue(ctx, p, protocol.Task{Lane: p.lane(), Kind: protocol.Join, Group: i}); err != nil {
				return err
			}
		}
	}
	return nil
}

func (j *job) queueReveals(ctx context.Context, p *progress, partition int) error {
	part := p.Partitions[partition]
	for i := range part.Chunks {
		if !part.Revealed.Has(i) {
			if err := j.queue(ctx, p, protocol.Task{Lane: p.lane(), Kind: protocol.Reveal, Group: partition, Item: i}); err != nil {
				return err
			}
		}
	}
	return nil
}

// queue puts the attempt in the subject, so that a task of an earlier attempt
// that is about to be acknowledged cannot pass for this one.
func (j *job) queue(ctx context.Context, p *progress, t protocol.Task) error {
	t.Tag, t.Attempt = j.tag, p.Attempt
	return j.conn.Enqueue(ctx, t.Subject(j.grant.Name))
}
