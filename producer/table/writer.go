package table

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/parquet-go/parquet-go"

	"github.com/vennstream/venn/producer/table/internal/parquetfile"
)

// WriterOptions say how to write a table.
type WriterOptions struct {
	// Format is csv, tsv, jsonl or parquet. Empty means csv.
	Format string
	// Escape puts an apostrophe before each CSV or TSV cell or column name that
	// a spreadsheet would run as a formula. Plain signed numbers are left alone.
	// The other formats are always exact.
	Escape bool
}

// Writer writes a table row by row, in bounded memory. It is not safe for
// concurrent use.
type Writer struct {
	enc     encoder
	width   int
	escape  bool
	escaped int
	closed  bool
}

// encoder is one output format.
type encoder interface {
	write(cells []string) error
	flush() error
	close() error
}

var errWriterClosed = errors.New("the table writer is closed")

// NewWriter starts a table on w. Every value is written as a string. JSON Lines
// and Parquet need distinct names, so there a repeated name gets a suffix, as
// in x, x_2, and an empty one becomes column_N.
func NewWriter(w io.Writer, columns []string, opts WriterOptions) (*Writer, error) {
	if len(columns) == 0 {
		return nil, inputError{errors.New("a table needs at least one column")}
	}
	out := &Writer{width: len(columns)}
	switch format := strings.ToLower(opts.Format); format {
	case "", formatCSV, formatTSV:
		out.enc, out.escape = newCSVEncoder(w, format), opts.Escape
		if err := out.Write(columns); err != nil {
			return nil, err
		}
	case formatJSONL:
		out.enc = newJSONLEncoder(w, distinctNames(columns))
	case formatParquet:
		var text []parquetfile.Field
		for _, name := range distinctNames(columns) {
			text = append(text, parquetfile.Field{Name: name, Kind: parquet.ByteArray})
		}
		out.enc = parquetEncoder{parquetfile.NewWriter(w, parquetfile.Schema{}, text)}
	default:
		return nil, inputError{suggestf(optionOutput, "unknown format %q: use csv, tsv, jsonl or parquet", opts.Format)}
	}
	return out, nil
}

// Write adds a row, which must have a cell for each column. It neither keeps
// nor changes cells.
func (w *Writer) Write(cells []string) error {
	if w.closed {
		return errWriterClosed
	}
	if len(cells) != w.width {
		return fmt.Errorf("a row has %s but the table has %s", plural(len(cells), "cell"), plural(w.width, "column"))
	}
	if w.escape && slices.ContainsFunc(cells, isFormula) {
		cells = slices.Clone(cells)
		for i, cell := range cells {
			if isFormula(cell) {
				cells[i] = "'" + cell
				w.escaped++
			}
		}
	}
	return w.enc.write(cells)
}

// Flush passes the rows so far to the underlying writer. A Parquet file can be
// read only after Close.
func (w *Writer) Flush() error {
	if w.closed {
		return errWriterClosed
	}
	return w.enc.flush()
}

// Close ends the table. It does not close the underlying writer, and a second
// call does nothing.
func (w *Writer) Close() error {
	if w.closed {
		return nil
	}
	w.closed = true
	return w.enc.close()
}

// Escaped returns how many cells and column names have been escaped.
func (w *Writer) Escaped() int { return w.escaped }

// isFormula reports whether a spreadsheet might run cell. Some of them skip
// leading space, and some take the full-width signs as well.
func isFormula(cell string) bool {
	if strings.HasPrefix(cell, "\t") || strings.HasPrefix(cell, "\r") {
		return true
	}
	text := strings.TrimSpace(cell)
	for _, c := range text {
		return strings.ContainsRune("=+-@＝＋－＠", c) && !plainNumber.MatchString(text)
	}
	return false
}

// distinctNames renames empty and repeated names, and no others.
func distinctNames(columns []string) []string {
	taken, used := map[string]bool{}, map[string]int{}
	for _, name := range columns {
		taken[name] = true
	}
	names := slices.Clone(columns)
	for i, name := range columns {
		if used[name]++; used[name] == 1 && name != "" {
			continue
		}
		stem, n := name, used[name]
		if name == "" {
			stem, n = "column", i+1
		}
		for ; taken[names[i]]; n++ {
			names[i] = fmt.Sprintf("%s_%d", stem, n)
		}
		taken[names[i]] = true
	}
	return names
}
