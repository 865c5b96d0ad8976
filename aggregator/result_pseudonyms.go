package aggregator

import (
	"context"
	"crypto/sha256"
	"fmt"
	"slices"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bitset"
	"github.com/vennstream/venn/internal/overlap"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/result"
	"github.com/vennstream/venn/internal/sibling"
)

// pseudonymsResult joins nothing. Each client gets a pseudonym for each slot of its own
// set, and its closing record, without waiting for any other.
type pseudonymsResult struct{ countResult }

func (pseudonymsResult) plan(r planner, p *progress) (stages []stage) {
	for k, m := range p.Members {
		switch {
		case m.LeftOut != nil:
			stages = append(stages, r.passOver(p, k, deliver{m.Set.Client, turnedAway(m.LeftOut)}))
		case m.admitted():
			stages = append(stages, r.planPseudonyms(p, k)...)
		}
	}
	return stages
}

func (r planner) planPseudonyms(p *progress, k int) []stage {
	m := p.Members[k]
	slots := m.kind().shuffled(r.scale, m).Layout
	to := pseudonymChunks{
		client: m.Set.Client, digest: sha256.Sum256(slices.Concat(p.Ballot[:], m.Manifest[:])),
		taskSlots: slots.BatchSize, chunkSlots: min(slots.BatchSize, r.scale.chunkPseudonyms),
	}
	stages := m.kind().read(r, p, k, to)
	last := stages[len(stages)-1]
	c := &result.Closing{
		Outcome: status.Done, Reveal: r.grant.Reveal, Count: m.Set.Items, Digest: to.digest,
		Chunks: []int{last.tasks * to.chunksOfTask()}, Sets: []result.Set{m.described()}, NeedsVersion3: true,
	}
	return append(stages, stage{
		place: p.place(deliveryOf(k), m.Manifest, 0), paging: r.scale.paging(1), inputs: []protocol.Stage{last.id},
		state: status.Indexing, lane: last.lane, work: deliverPseudonyms{m, c},
	})
}

func deliveryOf(k int) protocol.Stage { return protocol.Stage{Kind: protocol.Deliver, Instance: k} }

func turnedAway(left *overlap.LeftOut) *result.Closing {
	if left.Why == overlap.Denied {
		return &result.Closing{Outcome: status.Denied, Reason: left.Reason}
	}
	return &result.Closing{Outcome: status.Failed, Reason: left.Reason}
}

// closing is only for the holder, since each client has had its own.
func (pseudonymsResult) closing(r planner, p *progress, _ string) *result.Closing { return r.done(p) }

func (pseudonymsResult) delivered(p *progress, k int) bool {
	last := deliveryOf(k)
	if p.Members[k].LeftOut != nil {
		last = protocol.IndexStage(k)
	}
	return p.tally(last).Done.Has(0)
}

func (pseudonymsResult) columns(_ *result.Closing, client bool) []string {
	if !client {
		return nil
	}
	return []string{"position", result.PseudonymColumn}
}

// pseudonymChunks is the sink that sends a client the pseudonyms of a task's slots. The
// number and the size of its chunks follow from the set's layout.
type pseudonymChunks struct {
	client                string
	digest                [32]byte
	taskSlots, chunkSlots int
}

func (s pseudonymChunks) chunksOfTask() int { return ceilDiv(s.taskSlots, s.chunkSlots) }

func (s pseudonymChunks) take(ctx context.Context, r *round, task int, entries []byte) error {
	pseudonymOf := r.key.Pseudonymizer(sibling.Token{})
	for i := range s.chunksOfTask() {
		marks := result.Marks{First: task*s.taskSlots + i*s.chunkSlots, Bits: make(bitset.Set, ceilDiv(s.chunkSlots, 8))}
		c := result.Chunk{Digest: s.digest, Marks: &marks, Pseudonyms: make([]byte, 0, s.chunkSlots*crypto.PseudonymSize)}
		for ; len(entries) > 0; entries = entries[bareEntrySize:] {
			slot := crypto.Entry(entries).Position() - marks.First
			if slot >= s.chunkSlots {
				break
			}
			pseudonym := pseudonymOf(entries)
			marks.Bits.Add(slot)
			c.Pseudonyms = append(c.Pseudonyms, pseudonym[:]...)
		}
		subj := result.ChunkSubject(r.grant.Name, r.tag, s.client, 0, task*s.chunksOfTask()+i)
		if err := r.send(ctx, s.client, subj, c.Encode(0, s.chunkSlots*crypto.PseudonymSize)); err != nil {
			return err
		}
	}
	return nil
}

// bareEntrySize is that of a token and a position.
const bareEntrySize = crypto.TokenSize + 4

// deliver sends one client its closing record.
type deliver struct {
	client  string
	closing *result.Closing
}

func (w deliver) run(ctx context.Context, r *round, _ int) (yield, error) {
	return yield{}, r.send(ctx, w.client, result.ClosingSubject(r.grant.Name, r.tag, w.client), w.closing.Encode())
}

// deliverPseudonyms also says where the pseudonyms can be compared.
type deliverPseudonyms struct {
	set     member
	closing *result.Closing
}

func (w deliverPseudonyms) run(ctx context.Context, r *round, task int) (yield, error) {
	c := *w.closing
	scope := "round " + r.tag
	if w.set.Series != nil {
		scope = "series " + w.set.Series.Name
	}
	recipe := w.set.Set.Recipe
	c.Scope = sha256.Sum256(fmt.Appendf(nil, "%q %d %q", scope, recipe.IDColumns, recipe.Normalizers))
	return deliver{w.set.Set.Client, &c}.run(ctx, r, task)
}
