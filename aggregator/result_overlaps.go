package aggregator

import (
	"context"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/internal/overlap"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/result"
)

// Overlaps is the result of a grant for crypto.Overlaps.
type Overlaps = overlap.Table

// Figure is a number in Overlaps. Its Bound is empty if N is exact, "fewer than" if the
// number is below the grant's minimum count, and "at most" if it may include padding.
type Figure = overlap.Figure

// LeftOut names a client that a round with a quorum closed without. Why is "late",
// "denied" or "unusable".
type LeftOut = overlap.LeftOut

// overlapsResult tallies which sets have each token. It has no chunks.
type overlapsResult struct{ countResult }

func (overlapsResult) plan(r planner, p *progress) []stage {
	return r.planTogether(p, func(sets []source, lane string) []stage {
		bits := p.kind().partitions(r, p).bits
		return []stage{{
			place: p.place(protocol.Stage{Kind: protocol.Tally}, p.digest(), 0), paging: r.scale.paging(1 << bits),
			inputs: stagesOf(sets), state: status.Joining, lane: lane, work: tallyRange{sets, bits},
		}}
	})
}

// tallyRange counts the tokens that begin with a task's bits.
type tallyRange struct {
	sets []source
	bits int
}

func (w tallyRange) run(ctx context.Context, r *round, task int) (yield, error) {
	counted := overlap.NewTally(len(w.sets))
	out, err := w.sets[0].member.kind().scan(ctx, r, w.sets, w.bits, task, counted.Count)
	out.Overlaps = counted
	return out, err
}

func (overlapsResult) closing(r planner, p *progress, _ string) *result.Closing {
	var sets []overlap.Set
	for _, m := range p.present() {
		sets = append(sets, overlap.Set{Client: m.Set.Client, Tokens: m.Set.Items, Size: m.StatedSize})
	}
	found := p.findings()
	table := overlap.NewTable(&found.Overlaps, sets, r.grant.MinCount)
	for _, m := range p.Members {
		if m.LeftOut != nil {
			table.LeftOut = append(table.LeftOut, *m.LeftOut)
		}
	}
	c := r.done(p)
	c.Overlaps = table
	if all := len(sets) - 1; all < len(table.HeldBy) && !table.HeldBy[all].Hidden() {
		c.Count = table.HeldBy[all].N
	}
	return c
}

func (overlapsResult) columns(*result.Closing, bool) []string { return overlap.Columns() }
