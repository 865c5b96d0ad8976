package aggregator

import (
	"slices"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/result"
)

// itemsResult gives every reader the shared IDs and their payloads.
type itemsResult struct{ intersection }

func (itemsResult) shape(r planner, p *progress, out *output) {
	for k, m := range p.Members {
		out.sets[k].Columns.ID = m.Set.Columns.ID
		out.sets[k].Columns.Payload = m.Set.Columns.Payload
		out.rowBytes += result.CellBytes
		if k == 0 || m.Layout.Payload {
			out.rowBytes += m.Layout.Width
		}
	}
	rows := max(1, min(r.scale.chunkItems, r.scale.chunkBytes/out.matchBytes()))
	out.readers = r.grant.Readers()
	out.chunks = ceilDiv(out.most, rows)
}

func (itemsResult) fill(c *result.Chunk, shared []crypto.Shared, _ int) {
	for _, s := range shared {
		c.Rows = append(c.Rows, result.Row{ID: s.ID, Payloads: s.Payloads})
	}
}

func (itemsResult) columns(c *result.Closing, _ bool) []string {
	columns := slices.Clone(c.Sets[0].Columns.ID)
	if len(columns) == 0 {
		columns = []string{"id"}
	}
	for _, set := range c.Sets {
		for _, column := range set.Columns.Payload {
			columns = append(columns, set.Client+"."+column)
		}
	}
	return columns
}
