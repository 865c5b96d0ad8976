package aggregator

import (
	"slices"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/overlap"
	"github.com/vennstream/venn/internal/result"
	"github.com/vennstream/venn/internal/variant"
)

// resultKind is all that what a grant reveals decides about its results.
type resultKind interface {
	// plan returns the stages that follow from the sets seen so far.
	plan(r planner, p *progress) []stage
	// closing returns the closing record for a reader of a round that is done.
	closing(r planner, p *progress, reader string) *result.Closing
	// delivered reports whether client k has had its closing record before the round's end.
	delivered(p *progress, k int) bool
	// shape says who gets chunks of an intersection, how many a partition gives, and what a row takes.
	shape(r planner, p *progress, out *output)
	// fill puts shared items in the chunk of client k, or of the holder if k is -1.
	fill(c *result.Chunk, shared []crypto.Shared, k int)
	// columns names the cells of the rows that a client, or else the holder, reads.
	columns(c *result.Closing, client bool) []string
}

var resultKinds = map[*variant.Result]resultKind{
	variant.Items:      itemsResult{},
	variant.Positions:  positionsResult{},
	variant.Count:      countResult{},
	variant.Overlaps:   overlapsResult{},
	variant.Pseudonyms: pseudonymsResult{},
}

func resultKindOf(reveal crypto.Reveal) resultKind {
	return resultKinds[variant.ResultNamed(string(reveal))]
}

func (r planner) revealed() *variant.Result { return variant.ResultNamed(string(r.grant.Reveal)) }
func (r planner) resultKind() resultKind    { return resultKinds[r.revealed()] }
func (r planner) separate() bool            { return r.revealed().Separate }

// intersection is what the results have in common that are about the items which all clients have.
type intersection struct{}

func (intersection) plan(r planner, p *progress) []stage {
	return r.planTogether(p, func(sets []source, lane string) []stage { return p.kind().combine(r, p, sets, lane) })
}

func (intersection) closing(r planner, p *progress, reader string) *result.Closing {
	c, found, out := r.done(p), p.findings(), r.output(p)
	c.Sets = out.sets
	if slices.Contains(out.readers, reader) {
		c.Chunks = []int{out.chunks << out.bits}
	}
	switch count := overlap.Shown(found.Count, "", r.grant.MinCount); {
	case found.Fault != "":
		c.Outcome, c.Reason = status.Failed, found.Fault
	case count.Hidden():
		c.FewerThan = count.N
	default:
		c.Count = count.N
	}
	return c
}

func (intersection) delivered(*progress, int) bool { return false }
