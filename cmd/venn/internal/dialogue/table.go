package dialogue

import (
	"encoding/json"
	"iter"
	"slices"
	"strconv"
	"unicode/utf8"

	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/producer/table"
)

// RowColumn stands for a row of a Table in an aligned result: its place, from 0.
const RowColumn = "venn_row"

// Table is a table that the caller holds. Only the cells that are asked for
// cross the pipe, and they can be asked for again. It ends when the caller says
// so, and never because the caller has died: part of a set must not take its tag.
type Table struct {
	caller  *Caller
	request request
}

// request asks for some rows, from the one at From. The answer is an array of cells
// for each column, of any one length; that is 0 after the last row.
type request struct {
	Table string `json:"table"`
	// ID is empty to ask for the table's only column.
	ID      []string `json:"id"`
	Payload []string `json:"payload"`
	From    int      `json:"from"`
}

// Table returns these columns of the caller's table of that name.
func (c *Caller) Table(name string, id, payload []string) *Table {
	return &Table{c, request{Table: name, ID: append([]string{}, id...), Payload: append([]string{}, payload...)}}
}

// Columns returns the names of a row's cells.
func (t *Table) Columns() []string {
	if len(t.request.ID) == 0 {
		return slices.Concat([]string{"id"}, t.request.Payload)
	}
	return slices.Concat(t.request.ID, t.request.Payload)
}

// Find returns the places of names from Columns.
func (t *Table) Find(names ...string) (places []int, _ error) {
	for _, name := range names {
		places = append(places, slices.Index(t.Columns(), name))
	}
	return places, nil
}

// Rows counts its lines from 1. A row's Copy is its RowColumn.
func (t *Table) Rows() iter.Seq2[table.Row, error] {
	return func(yield func(table.Row, error) bool) {
		for next := t.request; ; {
			columns, err := t.read(next)
			if err != nil {
				yield(table.Row{}, err)
			}
			if err != nil || len(columns[0]) == 0 {
				return
			}
			for i := range columns[0] {
				cells := make([]string, 0, len(columns)+1)
				for _, column := range columns {
					cells = append(cells, column[i])
				}
				cells = append(cells, strconv.Itoa(next.From))
				next.From++
				if n := len(columns); !yield(table.Row{Line: next.From, Cells: cells[:n:n], Copy: cells[n:]}, nil) {
					return
				}
			}
		}
	}
}

func (t *Table) read(r request) (columns [][]string, _ error) {
	line, err := ask(t.caller, "read", r)
	if err != nil {
		return nil, err
	}
	// The decoder would replace bad UTF-8, and its errors can quote a cell.
	if !utf8.Valid(line) || json.Unmarshal(line, &columns) != nil || len(columns) != len(t.Columns()) ||
		slices.ContainsFunc(columns, func(cells []string) bool { return len(cells) != len(columns[0]) }) {
		return nil, fault.Inputf("line %d: the caller's answer is not an array of %d equally long arrays of strings, in UTF-8", r.From+1, len(t.Columns()))
	}
	return columns, nil
}

// Info says that the columns have names, and that there is no file.
func (*Table) Info() table.Info { return table.Info{Format: "piped", HeaderLine: 1} }

// Warnings returns none, as nothing is detected.
func (*Table) Warnings() []error { return nil }

// Close does nothing.
func (*Table) Close() error { return nil }
