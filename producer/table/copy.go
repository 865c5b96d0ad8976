package table

import (
	"bufio"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/parquet-go/parquet-go"

	"github.com/vennstream/venn/producer/table/internal/parquetfile"
)

// copying says what a Reader puts in Row.Copy.
type copying int

const (
	asText   copying = iota + 1 // the cells
	asStored                    // the line or the Parquet values, then the cells of the partition
)

func (r *Reader) setCopying(c copying) {
	if r.copying = c; c == asStored && r.onStored != nil {
		r.onStored()
	}
}

// Kind is the type of an added column, in the formats that have types.
type Kind int

// The kinds of column.
const (
	Text    Kind = iota
	Integer      // of 64 bits
)

// Column is a column that a [Copier] adds.
type Column struct {
	Name string
	Kind Kind
}

// Copier writes rows of a table in any order, with columns added. It is not safe
// for concurrent use.
type Copier struct {
	w     *Writer
	start func() (*Writer, error)
}

// Copy prepares to write rows of r to w. It must come before Rows, which then
// fills in [Row.Copy]. Nothing reaches w before the first Write or Close.
//
// The format is one of [WriterOptions], or list for a table of one column. If it
// is the table's own, Parquet keeps its schema and values, and JSON Lines its
// lines. Otherwise every cell is text, as with [NewWriter]. CSV and TSV get no
// header if r was told that it has none.
func (r *Reader) Copy(w io.Writer, format string, added ...Column) (*Copier, error) {
	if r.spent {
		return nil, errSpent
	}
	format = cmp.Or(strings.ToLower(format), formatCSV)
	typed := func(format string) bool { return format == formatJSONL || format == formatParquet }
	if typed(format) && format == r.info.Format && !r.empty {
		if err := r.schema.Check(); err != nil {
			return nil, inputError{err}
		}
		r.setCopying(asStored)
		return &Copier{start: func() (*Writer, error) { return r.storedWriter(w, added), nil }}, nil
	}
	columns := r.Columns()
	for _, c := range added {
		columns = append(columns, c.Name)
	}
	if format != formatList || len(columns) > 1 {
		if _, err := NewWriter(io.Discard, []string{"id"}, WriterOptions{Format: format}); err != nil {
			return nil, err
		}
	}
	if typed(format) && typed(r.info.Format) && !r.empty {
		r.warnings.suggestf(optionOutput, "every value is written as a string; only %s output keeps this table's types", r.info.Format)
	}
	r.setCopying(asText)
	return &Copier{start: func() (*Writer, error) { return r.textWriter(w, format, columns) }}, nil
}

func (r *Reader) textWriter(w io.Writer, format string, columns []string) (*Writer, error) {
	switch {
	case format == formatList:
		out := &Writer{enc: &lineEncoder{out: bufio.NewWriterSize(w, bufferBytes)}, width: 1}
		if r.info.HeaderLine > 0 {
			return out, out.Write(columns)
		}
		return out, nil
	case r.opts.NoHeader && r.info.Format != formatJSONL && r.info.Format != formatParquet && (format == formatCSV || format == formatTSV):
		return &Writer{enc: newCSVEncoder(w, format), width: len(columns)}, nil
	}
	return NewWriter(w, columns, WriterOptions{Format: format})
}

// storedWriter takes a stored row in its first cell, and then the added cells.
func (r *Reader) storedWriter(w io.Writer, added []Column) *Writer {
	var columns []Column
	for _, key := range r.partition {
		columns = append(columns, Column{Name: key})
	}
	columns = append(columns, added...)
	names := r.schema.Names()
	if r.info.Format == formatJSONL {
		names = slices.Clone(r.keys.names)
	}
	for _, c := range columns {
		names = append(names, c.Name)
	}
	names = distinctNames(names)[len(names)-len(columns):]
	fields := make([]parquetfile.Field, len(columns))
	for i, c := range columns {
		columns[i].Name, fields[i] = names[i], parquetfile.Field{Name: names[i], Kind: c.Kind.physical(), Optional: true}
	}
	if r.info.Format == formatJSONL {
		return &Writer{enc: &lineEncoder{out: bufio.NewWriterSize(w, bufferBytes), added: columns}, width: 1 + len(columns)}
	}
	return &Writer{enc: storedParquet{parquetEncoder{parquetfile.NewWriter(w, r.schema, fields)}}, width: 1 + len(columns)}
}

func (k Kind) physical() parquet.Kind {
	if k == Integer {
		return parquet.Int64
	}
	return parquet.ByteArray
}

// Write adds a row: its [Row.Copy], and a cell for each added column. Where the
// table keeps its types, an empty added cell is null.
func (c *Copier) Write(row []string, added ...string) error {
	if err := c.begin(); err != nil {
		return err
	}
	return c.w.Write(append(slices.Clip(row), added...))
}

// Close ends the table. It does not close the underlying writer.
func (c *Copier) Close() error {
	if err := c.begin(); err != nil {
		return err
	}
	return c.w.Close()
}

func (c *Copier) begin() (err error) {
	if c.w == nil {
		c.w, err = c.start()
	}
	return err
}

type storedParquet struct{ parquetEncoder }

func (e storedParquet) write(cells []string) error { return e.out.Write(cells[0], cells[1:]) }

// lineEncoder writes lines as they were. If they are JSON objects, it can add
// members to them.
type lineEncoder struct {
	out   *bufio.Writer
	added []Column
	line  []byte
}

func (e *lineEncoder) write(cells []string) (err error) {
	// A lone CR, or no end at all, would not end the line for most readers.
	text := strings.TrimSuffix(cells[0], "\r")
	if len(e.added) == 0 {
		e.line = append(e.line[:0], text...)
	} else if e.line, err = e.addMembers(e.line[:0], text, cells[1:]); err != nil {
		return err
	}
	if !strings.HasSuffix(text, "\n") {
		e.line = append(e.line, '\n')
	}
	_, err = e.out.Write(e.line)
	return err
}

func (e *lineEncoder) addMembers(dst []byte, object string, cells []string) ([]byte, error) {
	end := strings.LastIndexByte(object, '}')
	if end < 0 {
		return nil, errors.New("the row is not one that was read for this copy")
	}
	dst = append(dst, object[:end]...)
	for i, c := range e.added {
		if i > 0 || strings.TrimSpace(object[:end]) != "{" {
			dst = append(dst, ',')
		}
		name, _ := json.Marshal(c.Name) // a string cannot fail
		value, err := c.Kind.json(cells[i])
		if err != nil {
			return nil, fmt.Errorf("a cell of column %.80q is not a number", c.Name)
		}
		dst = append(append(append(dst, name...), ':'), value...)
	}
	return append(dst, object[end:]...), nil
}

func (k Kind) json(cell string) ([]byte, error) {
	switch {
	case cell == "":
		return []byte("null"), nil
	case k == Text:
		return json.Marshal(cell)
	}
	return json.Marshal(json.Number(cell))
}

func (e *lineEncoder) flush() error { return e.out.Flush() }
func (e *lineEncoder) close() error { return e.flush() }
