package producer

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"

	"github.com/vennstream/venn/internal/tuple"
)

// An entry of the output sorts as bytes: its place, its row's number, its data.
const outData = len(place{}) + numberSize

// merge keeps each row for the output, with the place that its key has in al.wanted.
func (al *aligner) merge(ctx context.Context, wished wish) error {
	wanted := al.wanted.Merge()
	want, wantErr := wanted.Next()
	duplicates := al.Kept()
	position, found := -1, 0
	var (
		shared []byte // the place of the current ID, if it has one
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
		key := wished.keyOf(r, position)
		for want != nil && bytes.Compare(want[:len(want)-len(place{})], key) < 0 {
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
	if found != wished.ids {
		return al.mismatch(ctx, fmt.Sprintf(
			"the table lacks %d of the %d shared IDs, so its rows would not line up with the others'",
			wished.ids-found, wished.ids))
	}
	return nil
}

// keep takes a row for the output, if such rows are wanted. It is unshared unless
// it has a place.
func (al *aligner) keep(at []byte, number int, data []byte) error {
	shared := at != nil
	switch {
	case shared && al.Rows == UnsharedRows, !shared && !al.wantsUnshared():
		return nil
	case !shared:
		at = unsharedPlace[:]
	}
	al.scratch = append(al.scratch[:0], at...)
	al.scratch = appendNumber(al.scratch, number)
	al.scratch = append(al.scratch, data...)
	return al.out.Add(al.scratch)
}

func (al *aligner) emitAll(ctx context.Context, wished wish, emit func(Aligned) error) error {
	for entry, err := range al.out.All() {
		if err != nil {
			return err
		}
		data, err := splitData(entry[outData:])
		if err != nil {
			return fmt.Errorf("reading a row back: %w", err)
		}
		aligned := Aligned{Index: Unshared}
		if at := place(entry); at != unsharedPlace {
			aligned = wished.describe(at)
		}
		aligned.Data = data
		if err := emit(aligned); err != nil {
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
