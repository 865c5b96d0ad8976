package aggregator

import (
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/result"
)

// positionsResult gives each client the positions of its own shared items.
type positionsResult struct{ intersection }

func (positionsResult) shape(r planner, _ *progress, out *output) {
	out.readers = r.grant.Readers()[1:]
	out.chunks = min(1, out.most)
	out.rowBytes = out.positionBytes
}

func (positionsResult) fill(c *result.Chunk, shared []crypto.Shared, k int) {
	for _, s := range shared {
		c.Positions = append(c.Positions, s.Positions[k])
	}
}

func (positionsResult) columns(_ *result.Closing, client bool) []string {
	if !client {
		return nil
	}
	return []string{"position"}
}
