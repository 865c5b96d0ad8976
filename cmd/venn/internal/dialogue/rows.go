package dialogue

import (
	"errors"
	"unicode/utf8"
)

// batchBytes is about how much of a table one event holds.
const batchBytes = 256 << 10

// Rows sends a table to the caller, as events that each hold the cells of some
// rows, column by column. The caller has all of it once it is closed.
type Rows struct {
	caller *Caller
	batch  batch
	size   int
}

type batch struct {
	Columns []string   `json:"columns"`
	Cells   [][]string `json:"cells"`
	Last    bool       `json:"last"`
}

// Rows starts a table.
func (c *Caller) Rows(columns []string) *Rows {
	r := &Rows{caller: c, batch: batch{Columns: columns}}
	for range columns {
		r.batch.Cells = append(r.batch.Cells, []string{})
	}
	return r
}

// Write adds a row, which is some cells and then some more.
func (r *Rows) Write(cells []string, more ...string) error {
	k := 0
	for _, part := range [...][]string{cells, more} {
		for _, cell := range part {
			if !utf8.ValidString(cell) {
				return errors.New("a cell is not valid UTF-8, which JSON cannot hold; write CSV with the command")
			}
			r.batch.Cells[k], r.size = append(r.batch.Cells[k], cell), r.size+len(cell)+1
			k++
		}
	}
	if r.size < batchBytes {
		return nil
	}
	return r.send()
}

// Close ends the table.
func (r *Rows) Close() error {
	r.batch.Last = true
	return r.send()
}

func (r *Rows) send() error {
	err := Tell(r.caller, "rows", r.batch)
	for k := range r.batch.Cells {
		r.batch.Cells[k] = r.batch.Cells[k][:0]
	}
	r.size = 0
	return err
}
