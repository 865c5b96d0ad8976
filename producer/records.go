package producer

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"iter"
	"unicode/utf8"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/spill"
	"github.com/vennstream/venn/internal/tuple"
)

// Record is one row of a client's table.
type Record struct {
	// ID has a part for each ID column.
	ID []string
	// Data is, for Publish, a cell for each payload column and, for Align,
	// whatever should come back for the row.
	Data []string
	// Line places the record in messages. It defaults to the record's number.
	Line int
}

// IDs returns records for a plain list of IDs.
func IDs(ids []string) iter.Seq2[Record, error] {
	return func(yield func(Record, error) bool) {
		for i := range ids {
			if !yield(Record{ID: ids[i : i+1]}, nil) {
				return
			}
		}
	}
}

// row is a record in the form that sorts by rank, then by place in the input:
// rank, number, line, length of the ID, ID, data.
type row []byte

const (
	rowNumber = crypto.RankSize
	rowLine   = rowNumber + 8
	rowIDSize = rowLine + 8
	rowID     = rowIDSize + 2
)

func newRow(rank [crypto.RankSize]byte, number, line int, id, data []byte) row {
	r := append(make([]byte, 0, rowID+len(id)+len(data)), rank[:]...)
	r = binary.BigEndian.AppendUint64(r, uint64(number))
	r = binary.BigEndian.AppendUint64(r, uint64(line))
	r = binary.BigEndian.AppendUint16(r, uint16(len(id)))
	return append(append(r, id...), data...)
}

func (r row) rank() []byte { return r[:rowNumber] }
func (r row) number() int  { return int(binary.BigEndian.Uint64(r[rowNumber:])) }
func (r row) line() int    { return int(binary.BigEndian.Uint64(r[rowLine:])) }

func (r row) item() crypto.Item {
	end := rowID + int(binary.BigEndian.Uint16(r[rowIDSize:]))
	return crypto.Item{ID: r[rowID:end], Payload: r[end:]}
}

// ranked is a client's records, sorted by the rank of their IDs.
type ranked struct {
	*spill.Sorter
	rank    func(id []byte) [crypto.RankSize]byte
	summary Summary
	tally   tally
}

// read takes in all records. encode returns the data to keep with one.
func (t *ranked) read(ctx context.Context, records iter.Seq2[Record, error], recipe crypto.Recipe, encode func(dst []byte, r Record) ([]byte, error)) error {
	var (
		id, data []byte
		parts    []string
	)
	for r, err := range records {
		if err = cmp.Or(err, context.Cause(ctx)); err != nil {
			return err
		}
		t.summary.Rows++
		r.Line = cmp.Or(r.Line, t.summary.Rows)
		var found symptom
		if parts, found, err = normalizeID(parts[:0], r, recipe); err != nil {
			return err
		}
		if t.tally.note(found, r.Line); found == empty {
			continue
		}
		if id = tuple.Append(id[:0], parts); len(id) > crypto.MaxIDBytes {
			return recordErrorf(r.Line, "the ID has %d bytes; the limit is %d", len(id), crypto.MaxIDBytes)
		}
		if data, err = encode(data[:0], r); err != nil {
			return err
		}
		if err := t.Add(newRow(t.rank(id), t.summary.Rows, r.Line, id, data)); err != nil {
			return err
		}
	}
	return nil
}

func normalizeID(parts []string, r Record, recipe crypto.Recipe) (_ []string, found symptom, _ error) {
	if len(r.ID) != recipe.IDColumns {
		return nil, 0, recordErrorf(r.Line, "the ID has %d part(s), and the set has %d ID column(s)", len(r.ID), recipe.IDColumns)
	}
	for _, part := range r.ID {
		if !utf8.ValidString(part) {
			return nil, 0, recordErrorf(r.Line, "the ID is not valid UTF-8")
		}
		part = trim(part)
		normal := normalize(part, recipe)
		if normal == "" {
			return parts, empty, nil
		}
		parts, found = append(parts, normal), cmp.Or(found, diagnose(part))
	}
	return parts, found, nil
}

// rows yields every row, and whether it is the first with its ID, until yield
// fails.
func (t *ranked) rows(ctx context.Context, yield func(r row, first bool) error) error {
	var previous row
	for r, err := range t.All() {
		if err = cmp.Or(err, context.Cause(ctx)); err != nil {
			return err
		}
		if err := yield(r, previous == nil || !bytes.Equal(previous.rank(), row(r).rank())); err != nil {
			return err
		}
		previous = r
	}
	return nil
}

// items is rows for the first row of each ID.
func (t *ranked) items(ctx context.Context, yield func(crypto.Item) error) error {
	return t.rows(ctx, func(r row, first bool) error {
		if !first {
			return nil
		}
		return yield(r.item())
	})
}

// count completes the summary. payloads says whether the data are payloads.
func (t *ranked) count(ctx context.Context, payloads bool) error {
	var kept []byte
	err := t.rows(ctx, func(r row, first bool) error {
		if first {
			t.summary.Distinct++
			kept = r.item().Payload
			return nil
		}
		if t.summary.Repeated++; t.summary.FirstRepeat == 0 || r.line() < t.summary.FirstRepeat {
			t.summary.FirstRepeat = r.line()
		}
		if payloads && !bytes.Equal(kept, r.item().Payload) {
			t.tally.note(otherPayload, r.line())
		}
		return nil
	})
	t.summary.Empty, t.summary.Warnings = t.tally[empty].rows, t.tally.warnings()
	return err
}

// pad adds dummies, as rows numbered 0, until there are so many items.
func (t *ranked) pad(ctx context.Context, order *crypto.Order, items int) error {
	for i := range items - t.summary.Distinct {
		id := order.Dummy(i)
		if err := cmp.Or(context.Cause(ctx), t.Add(newRow(order.Rank(id), 0, 0, id, nil))); err != nil {
			return err
		}
	}
	return nil
}

// reorder sorts the rows again, in the order of another key.
func (t *ranked) reorder(ctx context.Context, order *crypto.Order, into *spill.Sorter) error {
	err := t.rows(ctx, func(r row, _ bool) error {
		item := r.item()
		return into.Add(newRow(order.Rank(item.ID), r.number(), r.line(), item.ID, item.Payload))
	})
	old := t.Sorter
	t.Sorter, t.rank = into, order.Rank
	return cmp.Or(err, old.Close())
}
