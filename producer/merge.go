package producer

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"iter"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/tuple"
)

// A row's place in the output sorts as bytes: its index, its score, its number.
const (
	placeScore  = 8
	placeNumber = 16
	placeSize   = 24
)

func (al *aligner) readWanted(ctx context.Context) error {
	index := 0
	want := func(key []byte, score int) error {
		al.scratch, index = number(number(key, index), score), index+1
		return al.wanted.Add(al.scratch)
	}
	for chunk, err := range al.reader.Chunks(ctx, al.Tag, al.closing) {
		if err != nil {
			return err
		}
		linked := al.closing.Linked()
		for i, position := range chunk.Positions {
			score := 0
			if linked {
				score = chunk.Scores[i]
				al.rows.summary.Scores[score]++
			}
			if err := want(number(al.scratch[:0], position), score); err != nil {
				return err
			}
		}
		for _, row := range chunk.Rows {
			rank := al.rows.rank(row.ID)
			if err := want(append(al.scratch[:0], rank[:]...), 0); err != nil {
				return err
			}
		}
	}
	return nil
}

// keep takes a row for the output, if such rows are wanted. It is unshared unless
// it has an index and a score.
func (al *aligner) keep(indexAndScore []byte, rowNumber int, data []byte) error {
	switch shared := indexAndScore != nil; {
	case shared && al.Rows == UnsharedRows, !shared && !al.wantsUnshared():
		return nil
	case !shared:
		indexAndScore = number(number(nil, Unshared), 0) // which sorts last
	}
	al.scratch = append(number(append(al.scratch[:0], indexAndScore...), rowNumber), data...)
	return al.out.Add(al.scratch)
}

func (al *aligner) merge(ctx context.Context) error {
	next, stop := iter.Pull2(al.wanted.All())
	defer stop()
	want, wantErr, _ := next()
	position, found := -1, 0
	var (
		shared []byte // the index and score of the current ID, if it has any
		held   row    // the last so far of its rows that are to be kept
	)
	release := func() error {
		if held == nil || held.number() == 0 {
			return nil
		}
		return al.keep(shared, held.number(), held.item().Payload)
	}
	err := al.rows.rows(ctx, func(r row, first bool) (err error) {
		if first || al.Kept() == All {
			err = release()
		}
		if first || al.Kept() != First {
			held = r
		}
		if first {
			position, shared = position+1, nil
			key := r.rank()
			if al.closing.Reveal == crypto.Positions && !al.inSeries() {
				key = number(al.scratch[:0], position)
			}
			for want != nil && bytes.Compare(want[:len(want)-placeNumber], key) < 0 {
				want, wantErr, _ = next()
			}
			if want != nil && bytes.HasPrefix(want, key) && r.number() > 0 {
				shared, found = want[len(key):], found+1
			}
		}
		return cmp.Or(err, wantErr)
	})
	if err = cmp.Or(err, release()); err == nil && found != al.closing.Count {
		err = al.mismatch(ctx, fmt.Sprintf("the table lacks %d of the %d shared IDs, so its rows would not line up with the others'",
			al.closing.Count-found, al.closing.Count))
	}
	return err
}

func (al *aligner) emitAll(ctx context.Context, emit func(Aligned) error) error {
	for r, err := range al.out.All() {
		if err != nil {
			return err
		}
		n, used := binary.Uvarint(r[placeSize:])
		data, err := tuple.Split(nil, r[placeSize+used:], int(n))
		if err != nil {
			return fmt.Errorf("reading a row back: %w", err)
		}
		if err := emit(Aligned{Index: int(binary.BigEndian.Uint64(r)), Score: int(binary.BigEndian.Uint64(r[placeScore:])), Data: data}); err != nil {
			return err
		}
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
	}
	return nil
}
