package aggregator

import (
	"context"
	"encoding/hex"
	"fmt"
	"iter"
	"strconv"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/result"
	"github.com/vennstream/venn/internal/shape"
	"github.com/vennstream/venn/internal/tuple"
)

// Result is the intersection of one round.
type Result struct {
	Tag    string
	Reveal crypto.Reveal
	// Count is the number of shared items or, if the sets are Linked by rules, of links.
	// Under a grant for pseudonyms it is the size of a client's own set, padding included.
	Count  int
	Linked bool
	// FewerThan, if it is not zero, is the grant's minimum count, and the number is less.
	// Count is then zero.
	FewerThan int
	// Overlaps is set under a grant for those. Count is then the number of IDs that all
	// of its clients hold, or zero if that figure is hidden.
	Overlaps *Overlaps
	// Clients are those whose sets the result rests on.
	Clients []string
	// Columns names the cells of Rows. For items they are the first client's ID
	// columns, then each payload column as client.column. For a client's own
	// positions it is "position", and for its pseudonyms that and "venn_id". For overlaps they
	// are "measure", "of" and "count". It is nil if the count is all there is.
	Columns []string
	// Hints are likely reasons why IDs that mean the same did not match.
	Hints []Hint
	// Digest, for a client, stands for the approvals and the sets behind the result. It
	// is the same for all clients whose rows line up.
	Digest string

	reader  *result.Reader
	closing *result.Closing
}

// Hint is drawn from the coarse shapes that clients seal with their sets. Its
// Kind is "shape", "order" or "empty", and its Text is for a person. It may also
// name two Clients, a Column by its place from 1, and the Step that would help.
type Hint = shape.Hint

func newResult(reader *result.Reader, tag string, c *result.Closing) *Result {
	r := &Result{
		Tag: tag, Reveal: c.Reveal, Count: c.Count, Linked: c.Linked(), Hints: c.Hints(),
		Columns:   resultKindOf(c.Reveal).columns(c, reader.Client != nil),
		FewerThan: c.FewerThan, Overlaps: c.Overlaps, Clients: c.Clients(), reader: reader, closing: c,
	}
	if reader.Client != nil {
		r.Digest = c.ShortDigest()
	}
	return r
}

// Rows yields a row for each shared item, unless Columns is nil. Under one
// grant, every reader and every replay get the same order. The rows are exact
// and complete if the sequence ends without an error.
func (r *Result) Rows(ctx context.Context) iter.Seq2[[]string, error] {
	return func(yield func([]string, error) bool) {
		if r.Columns == nil {
			return
		}
		if r.Overlaps != nil {
			for _, row := range r.Overlaps.Rows() {
				if !yield(row, nil) {
					return
				}
			}
			return
		}
		for chunk, err := range r.reader.Chunks(ctx, r.Tag, r.closing) {
			if err != nil {
				yield(nil, err)
				return
			}
			for i, position := range chunk.Positions {
				cells := []string{strconv.Itoa(position)}
				if r.Reveal == crypto.Pseudonyms {
					cells = append(cells, hex.EncodeToString(chunk.Pseudonyms[i*crypto.PseudonymSize:][:crypto.PseudonymSize]))
				}
				if !yield(cells, nil) {
					return
				}
			}
			for _, row := range chunk.Rows {
				if cells, err := r.cells(row); !yield(cells, err) || err != nil {
					return
				}
			}
		}
	}
}

func (r *Result) cells(row result.Row) ([]string, error) {
	sets := r.closing.Sets
	cells, err := tuple.Split(make([]string, 0, len(r.Columns)), row.ID, max(1, len(sets[0].Columns.ID)))
	if err != nil {
		return nil, fmt.Errorf("an ID of %s: %w", sets[0].Client, err)
	}
	for k, set := range sets {
		if cells, err = tuple.Split(cells, row.Payloads[k], len(set.Columns.Payload)); err != nil {
			return nil, fmt.Errorf("a payload of %s: %w", set.Client, err)
		}
	}
	return cells, nil
}
