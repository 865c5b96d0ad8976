package producer

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"iter"
	"slices"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/spill"
	"github.com/vennstream/venn/internal/tuple"
	"github.com/vennstream/venn/policy"
)

// row is a record in the form that sorts by rank, then by place in the input:
// rank, number, line, fate, length of the ID, ID, data. A dummy has the number 0,
// and its index for a line.
type row []byte

const (
	rowNumber = crypto.RankSize
	rowLine   = rowNumber + 8
	rowFate   = rowLine + 8
	rowIDSize = rowFate + 1
	rowID     = rowIDSize + 2
)

func (t *ranked) addRow(rank [crypto.RankSize]byte, number, line int, f fate, id, data []byte) error {
	r := binary.BigEndian.AppendUint64(append(t.row[:0], rank[:]...), uint64(number))
	r = append(binary.BigEndian.AppendUint64(r, uint64(line)), byte(f))
	r = binary.BigEndian.AppendUint16(r, uint16(len(id)))
	t.row = append(append(r, id...), data...)
	return t.Add(t.row)
}

func (r row) rank() []byte { return r[:rowNumber] }
func (r row) number() int  { return int(binary.BigEndian.Uint64(r[rowNumber:])) }
func (r row) line() int    { return int(binary.BigEndian.Uint64(r[rowLine:])) }
func (r row) fate() fate   { return fate(r[rowFate]) }

func (r row) item() crypto.Item {
	end := rowID + int(binary.BigEndian.Uint16(r[rowIDSize:]))
	return crypto.Item{ID: r[rowID:end], Payload: r[end:]}
}

type (
	rankFunc func(id []byte) [crypto.RankSize]byte
	// encodeFunc appends the data to keep with a record.
	encodeFunc func(dst []byte, r Record) ([]byte, error)
)

// ranked is a client's records, sorted by the rank of their IDs.
type ranked struct {
	*spill.Sorter
	*former
	opts          Options
	rank          rankFunc
	attributes    policy.Set
	leftOut       func(number int, data []byte) error // if set, takes the rows that have no ID
	id, data, row []byte                              // scratch

	aside            int // rows that count only if placeholders are kept
	dummies, padding int // how many there are, and how many of them count
	// What count finds.
	summary Summary
	longest int // bytes in an item's ID and payload
	sample  sample
}

// read takes in all records. Those with a date that can be read in two ways wait
// until the rest have shown which.
func (t *ranked) read(ctx context.Context, records iter.Seq2[Record, error], encode encodeFunc) error {
	waiting := t.opts.sorter()
	defer waiting.Close()
	for r, err := range records {
		if err = cmp.Or(err, context.Cause(ctx)); err != nil {
			return err
		}
		t.summary.Rows++
		r.Line = cmp.Or(r.Line, t.summary.Rows)
		f, err := t.add(r, t.summary.Rows, encode)
		if f == later {
			err = waiting.Add(tuple.Append(number(number(number(nil, t.summary.Rows), r.Line), len(r.Data)), slices.Concat(r.ID, r.Data)))
		}
		if err != nil {
			return err
		}
	}
	if err := t.settle(t.summary.Rows); err != nil {
		return err
	}
	for w, err := range waiting.All() {
		if err = cmp.Or(err, context.Cause(ctx)); err != nil {
			return err
		}
		field := func(i int) int { return int(binary.BigEndian.Uint64(w[8*i:])) }
		cells, err := tuple.Split(nil, w[8*3:], len(t.names)+field(2))
		if err != nil {
			return fmt.Errorf("reading a row back: %w", err)
		}
		if _, err := t.add(Record{ID: cells[:len(t.names)], Data: cells[len(t.names):], Line: field(1)}, field(0), encode); err != nil {
			return err
		}
	}
	return nil
}

func (t *ranked) add(r Record, number int, encode encodeFunc) (fate, error) {
	f, err := t.form(r)
	if err == nil && t.leftOut != nil && (f == aside || f == dropped) {
		if t.data, err = encode(t.data[:0], r); err == nil {
			err = t.leftOut(number, t.data)
		}
		return dropped, err
	}
	if f > aside {
		return f, err
	}
	if t.id = tuple.Append(t.id[:0], t.parts); len(t.id) > crypto.MaxIDBytes {
		err = recordErrorf(r.Line, "the ID has %d bytes; the limit is %d", len(t.id), crypto.MaxIDBytes)
	} else {
		t.data, err = encode(t.data[:0], r)
	}
	switch {
	case err != nil && f == aside: // no set that kept it can have been published
		return dropped, nil
	case err != nil:
		return dropped, err
	case f == aside:
		t.aside++
	}
	return f, t.addRow(t.rank(t.id), number, r.Line, f, t.id, t.data)
}

// rows yields every row that counts, and whether it is the first with its ID,
// until yield fails.
func (t *ranked) rows(ctx context.Context, yield func(r row, first bool) error) error {
	var previous row
	for record, err := range t.All() {
		if err = cmp.Or(err, context.Cause(ctx)); err != nil {
			return err
		}
		r := row(record)
		if r.fate() == aside && !t.keep || r.number() == 0 && r.line() >= t.padding {
			continue
		}
		if err := yield(r, previous == nil || !bytes.Equal(previous.rank(), r.rank())); err != nil {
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

// count makes the summary, without padding. payloads says whether the data are
// payloads.
func (t *ranked) count(ctx context.Context, payloads bool) error {
	var (
		kept    []byte
		repeats count
	)
	t.summary, t.padding, t.whole[otherPayload] = Summary{Rows: t.summary.Rows, Attributes: t.attributes}, 0, count{}
	err := t.rows(ctx, func(r row, first bool) error {
		item := r.item()
		if first {
			t.sample.add(t.summary.Distinct, r)
			t.summary.Distinct++
			kept, t.longest = item.Payload, max(t.longest, len(item.ID)+len(item.Payload))
			return nil
		}
		if repeats.note(r.line()); payloads && !bytes.Equal(kept, item.Payload) {
			t.whole[otherPayload].note(r.line())
		}
		return nil
	})
	t.summary.Repeated, t.summary.FirstRepeat = repeats.rows, repeats.line
	t.describe(&t.summary)
	for _, a := range t.attributes {
		if doubt := a.Doubt(); doubt != "" {
			t.summary.warn(Finding{Kind: "attribute", Text: doubt})
		}
	}
	return err
}

// pad adds dummies until the set has the given number of items.
func (t *ranked) pad(ctx context.Context, order *crypto.Order, items int) error {
	for t.padding = items - t.summary.Distinct; t.dummies < t.padding; t.dummies++ {
		id := order.Dummy(t.dummies)
		if err := cmp.Or(context.Cause(ctx), t.addRow(order.Rank(id), 0, t.dummies, taken, id, nil)); err != nil {
			return err
		}
	}
	return nil
}

// reorder sorts the rows again, in the order of another key. That key has other
// dummies, so they go.
func (t *ranked) reorder(ctx context.Context, order *crypto.Order) error {
	old := t.Sorter
	defer old.Close()
	t.Sorter, t.rank, t.dummies = t.opts.sorter(), order.Rank, 0
	for record, err := range old.All() {
		if err = cmp.Or(err, context.Cause(ctx)); err != nil {
			return err
		}
		if r := row(record); r.number() > 0 {
			item := r.item()
			if err := t.addRow(order.Rank(item.ID), r.number(), r.line(), r.fate(), item.ID, item.Payload); err != nil {
				return err
			}
		}
	}
	return nil
}
