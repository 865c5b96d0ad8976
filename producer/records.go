package producer

import "iter"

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
