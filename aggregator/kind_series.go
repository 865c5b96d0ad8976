package aggregator

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bitset"
	"github.com/vennstream/venn/internal/protocol"
)

// A set in a series is indexed in two stages. The first opens its own batches, as
// they arrive. The second gathers the slots of its whole chain into the pieces that
// the index of a plain set would have. Between them, and between rounds, opened
// batches lie in a cache, and what that lacks is opened again.

// chain returns the sets on which the member rests, and then its own.
func (m *member) chain(tag string) []crypto.Link {
	return append(slices.Clip(m.Series.Earlier), crypto.Link{Tag: tag, Digest: m.Manifest, Added: m.Series.Added, Layout: m.Layout})
}

// seriesKind gathers a chain where a plain set is indexed.
type seriesKind struct{ plainKind }

// shuffled has an item for each slot, and a batch for each gather task.
func (seriesKind) shuffled(s scale, m member) member {
	chain, batchSize := m.chain(""), m.Layout.BatchSize
	for _, set := range chain {
		batchSize = min(batchSize, set.Layout.BatchSize)
	}
	m.Layout = crypto.Layout{Items: crypto.Slots(chain), BatchSize: batchSize * s.gatherBatches}
	return m
}

func (kind seriesKind) batches(s scale, m member) int {
	layout := kind.shuffled(s, m).Layout
	return ceilDiv(layout.Items, layout.BatchSize/s.gatherBatches)
}

func (kind seriesKind) prepare(r planner, p *progress, k int) ([]stage, source) {
	m := kind.shuffled(r.scale, p.Members[k])
	to := source{m, level{span: 1}, p.place(protocol.Stage{Kind: protocol.Gather, Instance: k}, m.Manifest, gatherBundle)}
	stages := kind.read(r, p, k, to)
	stages[1].place = to.place
	splits, last := r.planSplits(p, to, byToken, k, stages[1].lane)
	return append(stages, splits...), last
}

func (kind seriesKind) read(r planner, p *progress, k int, to sink) []stage {
	own := p.Members[k]
	slots := kind.shuffled(r.scale, own).Layout
	opening := r.indexStage(own, p.place(protocol.IndexStage(k), own.Manifest, 0), indexChanges{k, own})
	return []stage{opening, {
		place: p.place(protocol.Stage{Kind: protocol.Gather, Instance: k}, own.Manifest, 0), paging: r.scale.paging(slots.Batches()),
		inputs: []protocol.Stage{opening.id}, state: status.Indexing, lane: protocol.LaneFor(kind.batches(r.scale, own)),
		work: gather{k, own, slots, to},
	}}
}

// cache holds the opened batches of one set of a chain: tokens, then marks.
type cache struct {
	*round
	client int
	of     crypto.Link
	store  stateStore
	place  place
}

func (r *round) cache(client int, set crypto.Link) cache {
	ballot := r.key.Ballot()
	c := cache{round: r, client: client, of: set, store: r.state}
	c.place = place{id: protocol.IndexStage(client), sets: sha256.Sum256(slices.Concat(set.Digest[:], ballot[:])), bundle: indexBundle}
	if !r.replaying() {
		c.store = &brokerState{r.conn, r.key, protocol.CacheToken(set.Tag)}
	}
	return c
}

func (r *round) replaying() bool { return r.state != r.shared }

func (c cache) put(ctx context.Context, batch int, opened []byte) error {
	return c.store.put(ctx, piece{c.place, batch, 0}, opened)
}

// open fetches a batch from the archive, and spends a pairing on each addition.
func (c cache) open(ctx context.Context, batch int, out *yield) ([]byte, crypto.Columns, error) {
	b, err := c.batchOf(ctx, c.of.Tag, c.client, batch)
	if errors.Is(err, crypto.ErrIncomplete) && c.of.Tag != c.tag {
		// Only its text is kept: as ErrIncomplete, it would tell a caller to wait.
		return nil, crypto.Columns{}, c.broken(c.client, c.of, errors.New(err.Error()))
	} else if err != nil {
		return nil, crypto.Columns{}, err
	}
	if b.Manifest.Digest() != c.of.Digest {
		return nil, crypto.Columns{}, final(errTwoSets(b.Manifest.Client))
	}
	tokens, marks, columns, err := c.key.Changes(b)
	out.indexed += len(tokens) / crypto.TokenSize
	return append(tokens, marks...), columns, final(err)
}

// get returns a batch's tokens and marks. It stores those of an earlier round
// again, so that they expire only once no round uses them.
func (c cache) get(ctx context.Context, batch int, out *yield) (tokens, marks []byte, _ error) {
	opened, err := c.store.get(ctx, piece{c.place, batch, 0})
	lost := errors.As(err, new(lostError))
	if lost {
		opened, _, err = c.open(ctx, batch, out)
	}
	if err == nil && !c.replaying() && (lost || c.of.Tag != c.tag) {
		err = c.put(ctx, batch, opened)
	}
	if err != nil {
		return nil, nil, err
	}
	at := c.of.AddedIn(batch) * crypto.TokenSize
	return opened[:at], opened[at:], nil
}

// broken ends a round because of a set on which one of its own rests.
func (r *round) broken(client int, set crypto.Link, cause error) error {
	name := r.grant.Clients[client]
	return final(fmt.Errorf("%s's set rests on its set for round %q, so its next must start a new chain (`venn publish --new-chain`): %w", name, set.Tag, cause))
}

// indexChanges opens a batch of a set in a series. It always asks the archive, which
// thus records the grant, and honours a refusal, however much is in the cache.
type indexChanges struct {
	client int
	member member
}

func (w indexChanges) run(ctx context.Context, r *round, batch int) (out yield, _ error) {
	chain := w.member.chain(r.tag)
	c := r.cache(w.client, chain[len(chain)-1])
	opened, columns, err := c.open(ctx, batch, &out)
	if err == nil && batch == 0 {
		out.described = r.describe(w.member, columns)
		err = w.admitChain(ctx, r)
	}
	if err != nil {
		return yield{}, err
	}
	return out, c.put(ctx, batch, opened)
}

// admitChain checks, in every round, each set on which the member rests.
func (w indexChanges) admitChain(ctx context.Context, r *round) error {
	for i, set := range w.member.Series.Earlier {
		m, held, err := r.setOf(ctx, w.client, protocol.SetRequest{Tag: set.Tag})
		if m == nil && err == nil { // another archive than served the batch may be behind
			m, held, err = r.setOf(ctx, w.client, protocol.SetRequest{Tag: set.Tag, Current: true})
		}
		switch {
		case err != nil:
			return err
		case m == nil || held.Pruned:
			err = errors.New("the archive no longer has that set")
		case m.Link() != set || m.Series.String() != w.member.Series.String() || !slices.Equal(m.Series.Earlier, w.member.Series.Earlier[:i]):
			err = errors.New("the archive has another set there")
		default:
			err = errors.Join(r.key.Admit(m), crypto.CheckRecipes("that set", m.Recipe, "this one", w.member.Set.Recipe))
		}
		if err != nil {
			return r.broken(w.client, set, err)
		}
	}
	return nil
}

// gather writes the entries of a run of slots, but for those that the set has removed.
type gather struct {
	client int
	member member
	slots  crypto.Layout // with a batch for each task
	to     sink
}

func (w gather) run(ctx context.Context, r *round, task int) (out yield, _ error) {
	chain, layout := w.member.chain(r.tag), w.slots
	first := task * layout.BatchSize
	end, inherited := first+layout.ItemsIn(task), crypto.Slots(w.member.Series.Earlier)
	marks, marked, err := readMarks(ctx, r.cache(w.client, chain[len(chain)-1]), first, min(end, inherited), &out)
	if err != nil {
		return yield{}, err
	}
	entries, base := make([]byte, 0, (end-first)*w.member.EntrySize), 0
	for _, set := range chain {
		c, size := r.cache(w.client, set), set.Layout.BatchSize
		for slot := max(first, base); slot < min(end, base+set.Added); {
			batch := (slot - base) / size
			tokens, _, err := c.get(ctx, batch, &out)
			if err != nil {
				return yield{}, err
			}
			for tokens = tokens[(slot-base)%size*crypto.TokenSize:]; len(tokens) > 0 && slot < end; slot, tokens = slot+1, tokens[crypto.TokenSize:] {
				if slot >= inherited || marks.Has(slot-marked) {
					entries = crypto.AppendEntry(entries, tokens[:crypto.TokenSize], slot)
				}
			}
		}
		base += set.Added
	}
	return out, w.to.take(ctx, r, task, entries)
}

// readMarks returns marks that cover the slots from first to before end, and the
// slot with which they begin.
func readMarks(ctx context.Context, own cache, first, end int, out *yield) (marks bitset.Set, slot int, _ error) {
	for batch := 0; batch < own.of.Layout.Batches() && first < end; batch++ {
		from, to := own.of.MarksIn(batch)
		if from*8 >= end || to*8 <= first || from == to {
			continue
		}
		_, part, err := own.get(ctx, batch, out)
		if err != nil {
			return nil, 0, err
		}
		if marks == nil {
			slot = from * 8
		}
		marks = append(marks, part...)
	}
	return marks, slot, nil
}
