package aggregator

import (
	"context"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/result"
	"github.com/vennstream/venn/internal/sibling"
)

// dedicatedKind needs no index, no shuffle and no state: the clients have sorted their
// tokens, and a batch is a range of them. A task reads its range of each set, and merges.
//
// Members can make any token. So which batches a task asks for, in what order, and how
// large its chunks are, follow from the layouts alone.
type dedicatedKind struct{ plainKind }

// prepare returns a stage whose one task finds the set whole.
func (dedicatedKind) prepare(r planner, p *progress, k int) ([]stage, source) {
	m := p.Members[k]
	waiting := r.indexStage(m, p.place(protocol.IndexStage(k), m.Manifest, 0), awaitSet{k})
	waiting.paging = r.scale.paging(1)
	return []stage{waiting}, source{member: m, place: waiting.place}
}

func (kind dedicatedKind) read(r planner, p *progress, k int, to sink) []stage {
	stages, whole := kind.prepare(r, p, k)
	m := whole.member
	reading := r.indexStage(m, p.place(protocol.Stage{Kind: protocol.Gather, Instance: k}, m.Manifest, 0), index{k, m, to})
	reading.inputs = []protocol.Stage{whole.place.id}
	return append(stages, reading)
}

func (dedicatedKind) scan(ctx context.Context, r *round, sets []source, bits, task int, visit func([][]byte)) (yield, error) {
	readers := newRangeReaders(r, sets, bits, task)
	tokens := make([][]byte, len(sets))
	return readers.walk(ctx, r, func() {
		for k, reader := range readers {
			tokens[k] = reader.inHand
		}
		visit(tokens)
	})
}

// partitions gives a task a few batches of the set that has most. A set with fewer batches
// than there are tasks is read several times, so tasks grow until that is a small part.
func (dedicatedKind) partitions(r planner, p *progress) partitioning {
	const frameBytes = 2 << 10 // about what a batch takes beside its slots
	sets, finest := p.present(), 0
	for _, m := range sets {
		finest = max(finest, m.rangeBits())
	}
	moved := func(bits int) (total int) {
		for _, m := range sets {
			total += max(1<<bits, m.Layout.Batches()) * (m.Layout.BatchSize*crypto.TokenSize + frameBytes)
		}
		return total
	}
	bits := max(0, finest-r.scale.mergeBits)
	for moved(bits) > moved(0)*5/4 {
		bits--
	}
	return partitioning{bits: bits, most: 1}
}

func (dedicatedKind) combine(r planner, p *progress, sets []source, lane string) []stage {
	out := r.output(p)
	return []stage{{
		place: p.place(protocol.Stage{Kind: protocol.Merge}, out.digest, 0), paging: r.scale.paging(1 << out.bits),
		inputs: stagesOf(sets), state: status.Joining, lane: lane, work: merge{sets, out},
	}}
}

func (m *member) rangeBits() int { return m.Layout.RangeBits(sibling.Token{}) }

// awaitSet does nothing until the archive has all of a set. The archive queues it again then.
type awaitSet struct{ client int }

func (w awaitSet) run(ctx context.Context, r *round, _ int) (yield, error) {
	m, holdings, err := r.set(ctx, w.client)
	if err == nil && (m == nil || !protocol.IndexDue(m, holdings.Stored, 0)) {
		err = crypto.ErrIncomplete
	}
	return yield{}, err
}

// merge matches one range of all sets, and gives each client marks on its own slots.
type merge struct {
	sets []source
	out  output
}

func (w merge) run(ctx context.Context, r *round, task int) (yield, error) {
	readers, count := newRangeReaders(r, w.sets, w.out.bits, task), 0
	out, err := readers.walk(ctx, r, func() { count += markCommon(readers) })
	if err != nil {
		return yield{}, err
	}
	out.Count = count
	return out, w.out.send(ctx, r, task, 0, func(c *result.Chunk, k int) { c.Marks = &readers[k].marks })
}

// markCommon marks the tokens that every reader has in hand, and counts them.
func markCommon(readers []*rangeReader) (count int) {
	if len(readers[0].inHand) == 0 {
		return 0
	}
	// Each reader in turn skips to the highest token so far, until all stand on one.
	highest, agreed := readers[0].inHand, 1
	for k := 1; ; k++ {
		if k == len(readers) {
			k = 0
		}
		reader := readers[k]
		switch order, ok := reader.skipTo(highest); {
		case !ok:
			return count
		case order > 0:
			highest, agreed = reader.inHand, 1
			continue
		}
		agreed++
		if agreed < len(readers) {
			continue
		}
		count++
		for _, other := range readers {
			other.markAndAdvance()
		}
		if len(reader.inHand) == 0 {
			return count
		}
		highest, agreed = reader.inHand, 1
	}
}
