package aggregator

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/result"
)

// The three stages, which workers and replay share. Each is a pure function of
// the sets and the grant, so running one twice changes nothing, and every run
// of a round gives the same chunks in the same order.

const (
	transfersAtOnce = 4
	chunkBytes      = 768 << 10 // of entries; the rows that they open to are smaller
	chunkItems      = 2048      // under a grant for items, where a row costs a pairing
)

// errFinal marks an error that trying again cannot mend.
var errFinal = errors.New("final")

func final(err error) error { return fault.Mark(errFinal, err) }

// lostError names the client whose index is gone.
type lostError struct{ member int }

func (lostError) Error() string { return errLost.Error() }
func (lostError) Unwrap() error { return errLost }

// prefix returns the first bits of an entry's token.
func prefix(e crypto.Entry, bits int) int {
	return int(binary.BigEndian.Uint32(e.Token()) >> (32 - bits))
}

// pieceName ties a piece to its set, so that no other set's can stand in for it.
func pieceName(m *member, batch, piece int) string {
	return fmt.Sprintf("v1.%x.%d-%d", m.Manifest[:16], piece, batch)
}

// index turns a batch into entries, and stores them as one piece a partition.
func (r *round) index(ctx context.Context, m *member, b *crypto.Batch) (crypto.Columns, error) {
	entries, columns, err := r.key.Index(b)
	if err != nil {
		return columns, final(err)
	}
	pieces := make([][]byte, 1<<m.Bits)
	expected := len(entries) >> m.Bits
	for i := range pieces {
		pieces[i] = make([]byte, 0, (expected+expected/4)*m.EntrySize)
	}
	for _, e := range entries {
		i := prefix(e, m.Bits)
		pieces[i] = append(pieces[i], e...)
	}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(transfersAtOnce)
	for i, piece := range pieces {
		group.Go(func() error { return r.state.put(ctx, pieceName(m, b.Index, i), piece) })
	}
	return columns, group.Wait()
}

// join returns the matches of one partition, in the order of their tokens.
func (r *round) join(ctx context.Context, p *progress, partition int) ([]crypto.Match, error) {
	sets := make([][]crypto.Entry, len(p.Members))
	for k := range p.Members {
		var err error
		if sets[k], err = r.gather(ctx, &p.Members[k], p.bits(), partition); errors.Is(err, errLost) {
			return nil, lostError{k}
		} else if err != nil {
			return nil, err
		}
	}
	matches, err := crypto.Join(sets)
	return matches, final(err)
}

// gather reads a client's entries in a partition, from a piece of each batch.
func (r *round) gather(ctx context.Context, m *member, bits, partition int) ([]crypto.Entry, error) {
	var entries []crypto.Entry
	pieces := make([][]byte, transfersAtOnce)
	for first := 0; first < m.Batches; first += len(pieces) {
		pieces = pieces[:min(len(pieces), m.Batches-first)]
		group, ctx := errgroup.WithContext(ctx)
		for i := range pieces {
			group.Go(func() (err error) {
				pieces[i], err = r.state.get(ctx, pieceName(m, first+i, partition>>(bits-m.Bits)))
				return err
			})
		}
		if err := group.Wait(); err != nil {
			return nil, err
		}
		for _, piece := range pieces {
			for e := range slices.Chunk(crypto.Entry(piece), m.EntrySize) {
				if prefix(e, bits) == partition {
					entries = append(entries, e)
				}
			}
		}
		// Tokens are uniform, so only a repeated item can crowd a partition.
		if len(entries) > 2*partitionItems || len(entries)*m.EntrySize > 2*partitionBytes {
			return nil, final(fmt.Errorf("the set of %s repeats an item", m.Set.Client))
		}
	}
	return entries, nil
}

// split cuts matches into the chunks of the result. A count has none.
func (r *round) split(p *progress, matches []crypto.Match) [][]crypto.Match {
	rows := chunkBytes / matchSize(p)
	switch r.grant.Reveal {
	case crypto.Count:
		return nil
	case crypto.Items:
		rows = min(rows, chunkItems)
	}
	return slices.Collect(slices.Chunk(matches, rows))
}

func matchSize(p *progress) (size int) {
	for _, m := range p.Members {
		size += m.EntrySize
	}
	return size
}

func chunkName(p *progress, partition, chunk int) string {
	digest := p.digest()
	return fmt.Sprintf("v1.%x.m%d-%d", digest[:16], partition, chunk)
}

// putChunk leaves a chunk's matches for whichever worker reveals them.
func (r *round) putChunk(ctx context.Context, p *progress, partition, chunk int, matches []crypto.Match) error {
	data := make([]byte, 0, len(matches)*matchSize(p))
	for _, match := range matches {
		for _, e := range match {
			data = append(data, e...)
		}
	}
	return r.state.put(ctx, chunkName(p, partition, chunk), data)
}

func (r *round) getChunk(ctx context.Context, p *progress, partition, chunk int) (matches []crypto.Match, err error) {
	data, err := r.state.get(ctx, chunkName(p, partition, chunk))
	for row := range slices.Chunk(data, matchSize(p)) {
		match := make(crypto.Match, len(p.Members))
		for k, m := range p.Members {
			match[k], row = row[:m.EntrySize], row[m.EntrySize:]
		}
		matches = append(matches, match)
	}
	return matches, err
}

// reveal publishes a chunk: its rows to every reader under a grant for items,
// and to each client its own positions under one for positions.
func (r *round) reveal(ctx context.Context, p *progress, partition, chunk int, matches []crypto.Match) error {
	shared, err := r.key.Reveal(matches)
	if err != nil {
		return final(err)
	}
	for _, reader := range r.grant.Readers() {
		out := result.Chunk{Digest: p.digest()}
		k := slices.Index(r.grant.Clients, reader)
		if r.grant.Reveal == crypto.Positions && k < 0 {
			continue
		}
		for _, s := range shared {
			if r.grant.Reveal == crypto.Items {
				out.Rows = append(out.Rows, result.Row{ID: s.ID, Payloads: s.Payloads})
			} else {
				out.Positions = append(out.Positions, s.Positions[k])
			}
		}
		if err := r.send(ctx, reader, result.ChunkSubject(r.grant.Name, r.tag, reader, partition, chunk), result.ChunkFormat.Encode(&out)); err != nil {
			return err
		}
	}
	return nil
}
