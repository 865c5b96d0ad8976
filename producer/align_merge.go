package producer

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"

	"github.com/vennstream/venn/internal/tuple"
)

// An entry of the output sorts as bytes: its index, its score, its row's number, its data.
const (
	outScore = numberSize
	outData  = 3 * numberSize
)

// merge keeps each row for the output, with the index and score that its key has in al.wanted.
func (al *aligner) merge(ctx context.Context, keyOf rowKey) error {
	const indexAndScoreSize = 2 * numberSize
	wanted := al.wanted.Merge()
	want, wantErr := wanted.Next()
	duplicates := al.Kept()
	position, found := -1, 0
	var (
		shared []byte // the index and score of the current ID, if it has any
		held   row    // the last so far of its rows that are to be kept
	)
	release := func() error {
		if held == nil || held.isDummy() {
			return nil
		}
		return al.keep(shared, held.number(), held.item().Payload)
	}
	err := al.rows.each(ctx, func(r row, first bool) error {
		if first || duplicates == All {
			if err := release(); err != nil {
				return err
			}
		}
		if first || duplicates != First {
			held = r
		}
		if !first {
			return nil
		}
		position++
		key := keyOf(r, position)
		for want != nil && bytes.Compare(want[:len(want)-indexAndScoreSize], key) < 0 {
			want, wantErr = wanted.Next()
		}
		shared = nil
		if want != nil && bytes.HasPrefix(want, key) && !r.isDummy() {
			shared = want[len(key):]
			found++
		}
		return wantErr
	})
	if err != nil {
		return err
	}
	if err := release(); err != nil {
		return err
	}
	if found != al.closing.Count {
		return al.mismatch(ctx, fmt.Sprintf(
			"the table lacks %d of the %d shared IDs, so its rows would not line up with the others'",
			al.closing.Count-found, al.closing.Count))
	}
	return nil
}

// keep takes a row for the output, if such rows are wanted. It is unshared unless
// it has an index and a score.
func (al *aligner) keep(indexAndScore []byte, number int, data []byte) error {
	shared := indexAndScore != nil
	switch {
	case shared && al.Rows == UnsharedRows, !shared && !al.wantsUnshared():
		return nil
	case !shared:
		indexAndScore = appendNumber(appendNumber(nil, Unshared), 0) // which sorts last
	}
	al.scratch = append(al.scratch[:0], indexAndScore...)
	al.scratch = appendNumber(al.scratch, number)
	al.scratch = append(al.scratch, data...)
	return al.out.Add(al.scratch)
}

func (al *aligner) emitAll(ctx context.Context, emit func(Aligned) error) error {
	for entry, err := range al.out.All() {
		if err != nil {
			return err
		}
		data, err := splitData(entry[outData:])
		if err != nil {
			return fmt.Errorf("reading a row back: %w", err)
		}
		if err := emit(Aligned{Index: readNumber(entry), Score: readNumber(entry[outScore:]), Data: data}); err != nil {
			return err
		}
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
	}
	return nil
}

// appendData encodes the cells that Align gives back, after their number.
func appendData(dst []byte, r Record) ([]byte, error) {
	dst = binary.AppendUvarint(dst, uint64(len(r.Data)))
	return tuple.Append(dst, r.Data), nil
}

// splitData reverses appendData.
func splitData(data []byte) ([]string, error) {
	cells, used := binary.Uvarint(data)
	return tuple.Split(nil, data[used:], int(cells))
}
