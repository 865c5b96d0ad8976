package aggregator

import (
	"context"
	"slices"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/result"
)

// output is the shape of a round's result. Every partition gives the same number
// of chunks, enough for all that could match, so neither their number nor that
// of the tasks says what did.
type output struct {
	partitioning
	kind       resultKind
	digest     [32]byte
	sets       []result.Set
	entrySizes []int // by client

	readers  []string // who get chunks
	chunks   int      // of a partition
	rowBytes int
}

func (r planner) output(p *progress) output {
	out := output{partitioning: p.kind().partitions(r, p), kind: r.resultKind(), digest: p.digest()}
	for _, m := range p.Members {
		out.sets = append(out.sets, m.described())
		out.entrySizes = append(out.entrySizes, m.EntrySize)
	}
	out.kind.shape(r, p, &out)
	return out
}

func (o output) matchBytes() (size int) {
	for _, n := range o.entrySizes {
		size += n
	}
	return size
}

// rows returns the room in each chunk of a partition with so many matches.
func (o output) rows(matches int) int {
	return ceilDiv(min(roundUp(matches), o.most), max(1, o.chunks))
}

// handedOn reports whether a partition has enough pairings to share them out.
func (o output) handedOn() bool { return o.chunks > 1 }

// publish sends a chunk, padded to so many rows: the items to every reader, or to
// each client its own positions. If an item does not open, the chunk is empty.
func (o output) publish(ctx context.Context, r *round, chunk int, matches []crypto.Match, rows int) (out yield, _ error) {
	shared, err := r.key.Reveal(matches)
	if err != nil {
		out.Fault = clip(err.Error(), result.MaxFaultBytes)
	}
	return out, o.send(ctx, r, chunk, rows, func(c *result.Chunk, k int) { o.kind.fill(c, shared, k) })
}

// send has fill make a chunk for each reader, which is client k if it is a client.
func (o output) send(ctx context.Context, r *round, chunk, rows int, fill func(c *result.Chunk, k int)) error {
	if o.chunks == 0 {
		return nil
	}
	for _, reader := range o.readers {
		c := result.Chunk{Digest: o.digest}
		fill(&c, slices.Index(r.grant.Clients, reader))
		record := c.Encode(result.Version(o.sets), rows*o.rowBytes)
		if err := r.send(ctx, reader, result.ChunkSubject(r.grant.Name, r.tag, reader, 0, chunk), record); err != nil {
			return err
		}
	}
	return nil
}
