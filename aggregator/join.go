package aggregator

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/result"
)

// output is the shape of a round's result. Every partition gives the same number
// of chunks, enough for all that could match, so neither their number nor that
// of the tasks says what did.
type output struct {
	digest  [32]byte
	sets    []result.Set
	readers []string // who get chunks

	bits       int   // of the token that pick a partition
	most       int   // matches in a partition
	chunks     int   // of a partition
	entrySizes []int // by client
	rowBytes   int
}

func (r rules) output(p *progress) output {
	out, smallest, reveal := output{digest: p.digest()}, math.MaxInt, r.grant.Reveal
	for k, m := range p.Members {
		m = r.scale.shuffled(m)
		partitioned := m
		if p.linked() {
			_, partitioned = r.candidates(p, max(1, k))
		}
		out.bits = max(out.bits, r.scale.partitionBits(&partitioned, len(p.Members)))
		smallest = min(smallest, m.Layout.Items/max(1, m.Set.Recipe.Rules()))
		if out.rowBytes += result.CellBytes; k == 0 || m.Layout.Payload {
			out.rowBytes += m.Layout.Width
		}
		if reveal != crypto.Items {
			m.Set.Columns = crypto.Columns{}
		}
		m.Set.Version, m.Set.Columns.Shapes = m.Note.Version, m.Note.Shapes
		out.sets, out.entrySizes = append(out.sets, m.Set), append(out.entrySizes, m.EntrySize)
	}
	out.most = capacity(smallest, out.bits)
	switch reveal {
	case crypto.Items:
		out.readers = r.grant.Readers()
		out.chunks = ceilDiv(out.most, max(1, min(r.scale.chunkItems, r.scale.chunkBytes/out.matchBytes())))
	case crypto.Positions:
		out.readers, out.chunks, out.rowBytes = r.grant.Readers()[1:], min(1, out.most), result.PositionBytes
		if p.linked() {
			out.rowBytes += result.ScoreBytes
		}
	}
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

// join matches the entries of one partition. It publishes the matches, or leaves
// them to the reveal stage in a piece for each chunk.
type join struct {
	from []source // by client
	out  output
	to   place
}

func (w join) run(ctx context.Context, r *round, partition int) (yield, error) {
	matches, err := w.match(ctx, r.state, partition)
	if err != nil || w.out.chunks == 0 {
		return yield{findings: findings{Count: len(matches)}}, err
	}
	rows := w.out.rows(len(matches))
	if !w.out.handedOn() {
		out, err := w.out.publish(ctx, r, partition, matches, rows)
		out.Count = len(matches)
		return out, err
	}
	return yield{findings: findings{Count: len(matches)}}, each(ctx, w.out.chunks, transfersAtOnce, func(ctx context.Context, i int) error {
		entries := make([]byte, 0, rows*w.out.matchBytes())
		for _, match := range matches[min(i*rows, len(matches)):min((i+1)*rows, len(matches))] {
			for _, e := range match {
				entries = append(entries, e...)
			}
		}
		return r.state.put(ctx, piece{w.to, partition, i}, pack(entries, rows*w.out.matchBytes()))
	})
}

// match returns the matches of a partition, in the order of their tokens.
func (w join) match(ctx context.Context, state stateStore, partition int) ([]crypto.Match, error) {
	sets := make([][]crypto.Entry, len(w.from))
	for k, s := range w.from {
		var err error
		if sets[k], err = s.partition(ctx, state, w.out.bits, partition); err != nil {
			return nil, err
		}
	}
	matches, err := crypto.Join(sets)
	if err == nil && len(matches) > w.out.most {
		err = errors.New("the tokens of its sets are not uniform")
	}
	return matches, final(err)
}

// reveal publishes one chunk of matches that a join has left.
type reveal struct {
	from place
	out  output
}

func (w reveal) run(ctx context.Context, r *round, chunk int) (yield, error) {
	packed, err := r.state.get(ctx, piece{w.from, chunk / w.out.chunks, chunk % w.out.chunks})
	if err != nil {
		return yield{}, err
	}
	var matches []crypto.Match
	for row := range slices.Chunk(unpack(packed), w.out.matchBytes()) {
		match := make(crypto.Match, len(w.out.entrySizes))
		for k, size := range w.out.entrySizes {
			match[k], row = row[:size], row[size:]
		}
		matches = append(matches, match)
	}
	return w.out.publish(ctx, r, chunk, matches, len(packed)/w.out.matchBytes())
}

// publish sends a chunk, padded to so many rows: the items to every reader, or to
// each client its own positions. If an item does not open, the chunk is empty.
func (o output) publish(ctx context.Context, r *round, chunk int, matches []crypto.Match, rows int) (out yield, _ error) {
	shared, err := r.key.Reveal(matches)
	if err != nil {
		out.Fault = clip(err.Error(), result.MaxFaultBytes)
	}
	return out, o.send(ctx, r, chunk, rows, func(c *result.Chunk, k int) {
		for _, s := range shared {
			if r.grant.Reveal == crypto.Items {
				c.Rows = append(c.Rows, result.Row{ID: s.ID, Payloads: s.Payloads})
			} else {
				c.Positions = append(c.Positions, s.Positions[k])
			}
		}
	})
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
