package producer

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"iter"
	"slices"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/memo"
	"github.com/vennstream/venn/internal/spill"
	"github.com/vennstream/venn/internal/tuple"
	"github.com/vennstream/venn/policy"
)

type (
	rankFunc func(id []byte) [crypto.RankSize]byte
	// encodeFunc appends the data to keep with a record.
	encodeFunc func(dst []byte, r Record) ([]byte, error)
)

// sortedRows is a client's records, sorted by the rank of their IDs.
type sortedRows struct {
	sorter     *spill.Sorter
	builder    *idBuilder
	opts       Options
	rank       rankFunc
	dropIDs    bool                                // once they are ranked
	attributes policy.Set                          // for the summary
	onLeftOut  func(number int, data []byte) error // if set, takes the rows that have no ID

	ranker        *ranker // while records are read
	id, data, row []byte  // scratch

	placeholderRows  int // which count only if placeholders are kept
	dummies, padding int // how many there are, and how many of them count

	// What summarize finds.
	summary Summary
	longest int // bytes in an item's ID and payload
	sample  memo.Sample
}

func newSortedRows(builder *idBuilder, rank rankFunc, opts Options) *sortedRows {
	return &sortedRows{sorter: opts.sorter(), builder: builder, opts: opts, rank: rank}
}

func (t *sortedRows) Close() error { return t.sorter.Close() }

// read takes in all records. Those with a date that can be read in two ways wait
// until the rest have shown which.
func (t *sortedRows) read(ctx context.Context, records iter.Seq2[Record, error], encode encodeFunc) (err error) {
	t.ranker = startRanker(ctx, t.rankAndSort)
	defer func() { err = cmp.Or(err, t.ranker.finish()) }()
	waiting := t.opts.sorter()
	defer waiting.Close()
	for r, err := range t.builder.maker.selectParts(records) {
		if err = orEnded(ctx, err); err != nil {
			return err
		}
		t.summary.Rows++
		r.Line = cmp.Or(r.Line, t.summary.Rows)
		v, err := t.add(r, t.summary.Rows, encode)
		if v == awaitsDateOrder {
			err = waiting.Add(encodeWaiting(r, t.summary.Rows))
		}
		if err != nil {
			return err
		}
	}
	if err := t.builder.settleDateOrder(t.summary.Rows); err != nil {
		return err
	}
	for entry, err := range waiting.All() {
		if err = orEnded(ctx, err); err != nil {
			return err
		}
		r, number, err := decodeWaiting(entry, len(t.builder.parts))
		if err != nil {
			return err
		}
		if _, err := t.add(r, number, encode); err != nil {
			return err
		}
	}
	return nil
}

// encodeWaiting gives a record's number, its line, the number of its data, and its cells.
func encodeWaiting(r Record, number int) []byte {
	entry := appendNumber(nil, number)
	entry = appendNumber(entry, r.Line)
	entry = appendNumber(entry, len(r.Data))
	return tuple.Append(entry, slices.Concat(r.ID, r.Data))
}

func decodeWaiting(entry []byte, parts int) (_ Record, number int, _ error) {
	field := func(i int) int { return readNumber(entry[numberSize*i:]) }
	cells, err := tuple.Split(nil, entry[numberSize*3:], parts+field(2))
	if err != nil {
		return Record{}, 0, fmt.Errorf("reading a row back: %w", err)
	}
	return Record{ID: cells[:parts], Data: cells[parts:], Line: field(1)}, field(0), nil
}

func (t *sortedRows) add(r Record, number int, encode encodeFunc) (verdict, error) {
	v, err := t.builder.form(r)
	switch {
	case err != nil, v == awaitsDateOrder:
		return v, err
	case v != accepted && t.onLeftOut != nil:
		if t.data, err = encode(t.data[:0], r); err != nil {
			return dropped, err
		}
		return dropped, t.onLeftOut(number, t.data)
	case v == dropped:
		return dropped, nil
	}
	t.id = tuple.Append(t.id[:0], t.builder.parts)
	if len(t.id) > crypto.MaxIDBytes {
		err = recordErrorf(r.Line, "the ID has %d bytes; the limit is %d", len(t.id), crypto.MaxIDBytes)
	} else {
		t.data, err = encode(t.data[:0], r)
	}
	switch {
	case err != nil && v == hasPlaceholder: // no set that kept it can have been published
		return dropped, nil
	case err != nil:
		return dropped, err
	case v == hasPlaceholder:
		t.placeholderRows++
	}
	t.row = appendRow(t.row[:0], number, r.Line, v, t.id, t.data)
	return v, t.ranker.add(t.row)
}

// each yields every row that counts, and whether it is the first with its ID,
// until yield fails.
func (t *sortedRows) each(ctx context.Context, yield func(r row, first bool) error) error {
	var previous row
	for merge := t.sorter.Merge(); ; {
		record, err := merge.Next()
		if err = orEnded(ctx, err); err != nil || record == nil {
			return err
		}
		r := row(record)
		if r.verdict() == hasPlaceholder && !t.builder.keepPlaceholders {
			continue
		}
		if r.isDummy() && r.line() >= t.padding {
			continue
		}
		first := previous == nil || [crypto.RankSize]byte(previous) != [crypto.RankSize]byte(r)
		if err := yield(r, first); err != nil {
			return err
		}
		previous = r
	}
}

// summarize makes the summary, without padding. payloads says whether the data are
// payloads.
func (t *sortedRows) summarize(ctx context.Context, payloads bool) error {
	var (
		firstPayload           []byte
		repeats, otherPayloads count
	)
	t.summary = Summary{Rows: t.summary.Rows, Attributes: t.attributes}
	t.padding = 0
	err := t.each(ctx, func(r row, first bool) error {
		item := r.item()
		if first {
			t.sample.Add(t.summary.Distinct, r.rank())
			t.summary.Distinct++
			t.longest = max(t.longest, len(item.ID)+len(item.Payload))
			firstPayload = item.Payload
			return nil
		}
		repeats.note(r.line())
		if payloads && !bytes.Equal(firstPayload, item.Payload) {
			otherPayloads.note(r.line())
		}
		return nil
	})
	t.summary.Repeated, t.summary.FirstRepeat = repeats.rows, repeats.line
	t.builder.whole[otherPayload] = otherPayloads
	t.builder.describe(&t.summary)
	for _, a := range t.attributes {
		if doubt := a.Doubt(); doubt != "" {
			t.summary.warn(Finding{Kind: "attribute", Text: doubt})
		}
	}
	return err
}

func (t *sortedRows) pad(ctx context.Context, order *crypto.Order, ids int) error {
	t.padding = ids - t.summary.Distinct
	for ; t.dummies < t.padding; t.dummies++ {
		t.row = appendRow(t.row[:0], 0, t.dummies, accepted, order.Dummy(t.dummies), nil)
		if err := orEnded(ctx, t.rankAndSort(t.row)); err != nil {
			return err
		}
	}
	return nil
}

func (t *sortedRows) rankAndSort(r row) error {
	r.setRank(t.rank)
	if t.dropIDs {
		r = r.withoutID()
	}
	return t.sorter.Add(r)
}

// reorder sorts the rows again, in the order of another key. That key has other
// dummies, so they go.
func (t *sortedRows) reorder(ctx context.Context, order *crypto.Order) error {
	old := t.sorter
	defer old.Close()
	t.sorter = t.opts.sorter()
	t.rank = order.Rank
	t.dummies = 0
	for record, err := range old.All() {
		if err = orEnded(ctx, err); err != nil {
			return err
		}
		r := row(record)
		if r.isDummy() {
			continue
		}
		t.row = append(t.row[:0], r...)
		if err := t.rankAndSort(t.row); err != nil {
			return err
		}
	}
	return nil
}
