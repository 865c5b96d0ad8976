package aggregator

import (
	"context"
	"errors"
	"slices"

	"github.com/vennstream/venn/crypto"
)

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
