package aggregator

import (
	"context"
	"math"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/result"
	"github.com/vennstream/venn/internal/sibling"
	"github.com/vennstream/venn/internal/uniform"
)

// plainKind indexes each batch, shuffles the entries by their tokens, and joins them.
type plainKind struct{}

func (plainKind) shuffled(_ scale, m member) member { return m }

func (plainKind) batches(_ scale, m member) int { return m.Layout.Batches() }

func (plainKind) prepare(r planner, p *progress, k int) ([]stage, source) {
	m := p.Members[k]
	to := source{m, level{span: 1}, p.place(protocol.IndexStage(k), m.Manifest, indexBundle)}
	indexing := r.indexStage(m, to.place, index{k, m, to})
	splits, last := r.planSplits(p, to, byToken, k, indexing.lane)
	return append([]stage{indexing}, splits...), last
}

func (plainKind) read(r planner, p *progress, k int, to sink) []stage {
	m := p.Members[k]
	return []stage{r.indexStage(m, p.place(protocol.IndexStage(k), m.Manifest, 0), index{k, m, to})}
}

func (plainKind) scan(ctx context.Context, r *round, sets []source, bits, task int, visit func([][]byte)) (yield, error) {
	tokens := make([][]byte, len(sets))
	for k, s := range sets {
		entries, err := s.partition(ctx, r.state, bits, task)
		if err != nil {
			return yield{}, err
		}
		if !crypto.SortDistinct(sibling.Token{}, entries) {
			return yield{}, errRepeats(s.member)
		}
		tokens[k] = make([]byte, 0, len(entries)*crypto.TokenSize)
		for _, e := range entries {
			tokens[k] = append(tokens[k], e.Token()...)
		}
	}
	visit(tokens)
	return yield{}, nil
}

func (plainKind) partitions(r planner, p *progress) partitioning {
	bits, smallest := 0, math.MaxInt
	for _, m := range p.present() {
		m = m.kind().shuffled(r.scale, m)
		bits = max(bits, r.scale.partitionBits(&m, len(p.Members)))
		smallest = min(smallest, m.Layout.Items)
	}
	return partitioning{bits: bits, most: uniform.Capacity(smallest, bits), positionBytes: result.PositionBytes}
}

func (plainKind) combine(r planner, p *progress, sets []source, lane string) []stage {
	out := r.output(p)
	at := p.place(protocol.Stage{Kind: protocol.Join}, out.digest, joinBundle)
	joining := stage{
		place: at, paging: r.scale.paging(1 << out.bits), inputs: stagesOf(sets),
		state: status.Joining, lane: lane, work: join{sets, out, at},
	}
	if !out.handedOn() {
		return []stage{joining}
	}
	return []stage{joining, {
		place:  p.place(protocol.Stage{Kind: protocol.Reveal}, out.digest, 0),
		paging: r.scale.paging(out.chunks << out.bits),
		inputs: []protocol.Stage{joining.id}, state: status.Revealing, lane: lane, work: reveal{at, out},
	}}
}
