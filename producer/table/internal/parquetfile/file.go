// Package parquetfile reads the rows of a Parquet file as text, and writes text
// or exact copies of such rows.
//
// parquet-go does the decoding. It believes the sizes that a file declares, and
// running out of memory cannot be recovered from, so this package checks the
// footer and each page before the library sees them.
package parquetfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/parquet-go/parquet-go"
)

// Fixed limits on a file.
const (
	MaxFooterBytes = 64 << 20  // the footer
	MaxPageBytes   = 256 << 20 // one page, decoded
	MaxHeldBytes   = 1 << 30   // the dictionary and current page of all columns, decoded
)

// Config holds the caller's limits and takes its warnings.
type Config struct {
	MaxColumns  int
	MaxRowBytes int
	// CheckSize is given the decompressed size, and refuses one that is too large.
	CheckSize func(n int64) error
	// Warnf hears of a column whose text may mislead. The format takes its name.
	Warnf func(format, column string)
}

// errDamaged replaces the library's errors and panics, which may quote data.
var errDamaged = errors.New("the Parquet file is damaged, cut short or encrypted; copy or export it again")

func overLimit(what string, bytes int) error {
	return fmt.Errorf("%s is over the limit of %d MiB; write the Parquet file with smaller pages and row groups, "+
		"or with fewer columns", what, bytes>>20)
}

// File is an open Parquet file.
type File struct {
	config  Config
	columns []*column
	groups  []parquet.RowGroup // those not yet begun
	guard   *guard
	left    int64 // rows left in the current group
	row     int
	size    int64  // text returned so far
	exact   []byte // the current row
}

// Open reads the footer of src.
func Open(src *io.SectionReader, config Config) (f *File, err error) {
	defer catch(&err)
	end, err := readFooter(src, src.Size())
	if err == nil {
		err = end.check(config)
	}
	if err == nil {
		err = end.checkSingle(src)
	}
	if err != nil {
		return nil, err
	}
	tail := bytes.NewReader(withTail(end.encoded))
	file, err := parquet.OpenFile(spliced{src, end.start, tail}, end.start+tail.Size(), parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true))
	if err != nil {
		return nil, errDamaged
	}
	f = &File{config: config, groups: file.RowGroups(), guard: &guard{src: src, metadata: file.Metadata(), checkSize: config.CheckSize}}
	f.columns, err = leafColumns(file, config)
	return f, err
}

func catch(err *error) {
	if recover() != nil {
		*err = errDamaged
	}
}

// Columns returns the column names. A field of a struct is named parent.field.
func (f *File) Columns() []string {
	names := make([]string, len(f.columns))
	for i, c := range f.columns {
		names[i] = c.name
	}
	return names
}

// IsTimestamp reports whether column i holds dates with a time of day.
func (f *File) IsTimestamp(i int) bool { return f.columns[i].timestamp }

// Schema returns the types of the file's columns.
func (f *File) Schema() Schema {
	return Schema{elements: f.guard.metadata.Schema, metadata: f.guard.metadata.KeyValueMetadata}
}

// KeepExact makes Exact work for the rows that follow.
func (f *File) KeepExact() {
	for _, c := range f.columns {
		c.exact = &f.exact
	}
}

// Exact returns the values and nulls of the last row, for [Writer.Write].
func (f *File) Exact() string { return string(f.exact) }

// Next returns the next row and its number, or io.EOF.
func (f *File) Next() (int, []string, error) {
	cells, err := f.read()
	if err != nil {
		return 0, nil, fmt.Errorf("row %d: %w", f.row+1, err)
	}
	if cells == nil {
		return 0, nil, io.EOF
	}
	f.row++
	return f.row, cells, nil
}

// read returns nil after the last row.
func (f *File) read() (cells []string, err error) {
	defer catch(&err)
	for f.left == 0 {
		for _, c := range f.columns {
			if err := c.finish(); err != nil {
				return nil, err
			}
		}
		if len(f.groups) == 0 {
			return nil, nil
		}
		f.begin()
	}
	f.left, f.exact = f.left-1, f.exact[:0]
	cells = make([]string, len(f.columns))
	room := f.config.MaxRowBytes
	for i, c := range f.columns {
		if cells[i], err = c.cell(room); err != nil {
			return nil, err
		}
		if room -= len(cells[i]); room < 0 {
			return nil, fmt.Errorf("the row is longer than the limit of %d MiB; export the table without column %.80q",
				f.config.MaxRowBytes>>20, c.name)
		}
	}
	f.size += int64(f.config.MaxRowBytes - room + len(cells))
	return cells, f.config.CheckSize(f.size)
}

// begin moves to the next row group.
func (f *File) begin() {
	index := len(f.guard.metadata.RowGroups) - len(f.groups)
	group := f.groups[0]
	f.groups, f.left, f.guard.held = f.groups[1:], group.NumRows(), 0
	if f.left == 0 {
		return
	}
	for i, chunk := range group.ColumnChunks() {
		f.columns[i].pages, f.columns[i].guard = chunk.Pages(), f.guard.chunk(index, i, f.columns[i].leaf)
	}
}

// Close releases the buffers. It does not close the source.
func (f *File) Close() error {
	for _, c := range f.columns {
		c.release()
	}
	f.guard.close()
	return nil
}
