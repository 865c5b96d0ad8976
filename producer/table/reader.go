package table

import (
	"bufio"
	"cmp"
	"errors"
	"io"
	"iter"
	"os"
	"slices"
	"strings"

	"github.com/vennstream/venn/producer/table/internal/parquetfile"
)

// Reader reads a table in one pass. It is not safe for concurrent use.
type Reader struct {
	opts     Options
	info     Info
	warnings warnings
	columns  []string
	// private marks the column names that could be data, because nothing
	// shows that their line is a header. Messages leave them out.
	private []bool
	// next returns the next row, or io.EOF.
	next    func() (Row, error)
	closers []io.Closer
	spent   bool
	empty   bool // the file has not even a header
	// size is what counts towards Options.MaxBytes, and sizeBefore that of the
	// earlier parts of a folder.
	size, sizeBefore int64

	keys      *jsonKeys          // of JSON Lines; the parts of a folder share them
	schema    parquetfile.Schema // of Parquet
	partition []string           // the last columns, which come from the names of subfolders
	copying   copying
	onStored  func() // if set, readies next for copying asStored
}

// Open opens the table at path and reads its header. A folder is one table, made
// of the part files in it and in its key=value subfolders.
func Open(path string, opts Options) (*Reader, error) {
	r := &Reader{opts: opts}
	return r.start(func() error {
		if stat, err := os.Stat(path); err == nil && stat.IsDir() {
			return r.openFolder(path)
		}
		return r.openFile(path)
	})
}

func (r *Reader) openFile(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	r.closers = append(r.closers, f)
	in := input{stream: f, hint: formatHint(path)}
	if stat, err := f.Stat(); err == nil && stat.Mode().IsRegular() && stat.Size() > 0 {
		in.file = io.NewSectionReader(f, 0, stat.Size())
		in.again = func() (*bufio.Reader, error) { return r.unpack(io.NewSectionReader(f, 0, stat.Size())) }
	}
	return r.open(in)
}

// NewReader reads the header of the table in r. It never writes to disk, so
// Parquet, xlsx and zip are held in memory, up to [MaxBufferBytes].
func NewReader(r io.Reader, opts Options) (*Reader, error) {
	reader := &Reader{opts: opts}
	return reader.start(func() error { return reader.open(input{stream: r}) })
}

func (r *Reader) start(open func() error) (*Reader, error) {
	err := r.checkOptions()
	if err == nil {
		err = open()
	}
	if err == nil && r.info.Parts == 0 {
		err = r.checkNumbered()
	}
	if err != nil {
		_ = r.Close() // the first error is the one that explains
		return nil, inputError{err}
	}
	return r, nil
}

func (r *Reader) checkOptions() error {
	o := &r.opts
	o.Format = strings.ToLower(o.Format)
	if !slices.Contains([]string{"", formatCSV, formatTSV, formatList, formatJSONL, formatParquet, formatXLSX}, o.Format) {
		return suggestf(optionFormat, "unknown format %q: use csv, tsv, list, jsonl, parquet or xlsx", o.Format)
	}
	if o.MaxBytes < 0 {
		return suggestf(optionMaxBytes, "the limit on the size cannot be negative")
	}
	o.MaxBytes = cmp.Or(o.MaxBytes, DefaultMaxBytes)
	var err error
	if o.Encoding != "" {
		if _, err = lookupCharset(o.Encoding); err != nil {
			return err
		}
	}
	o.Separator, err = parseSeparator(o.Separator)
	return err
}

// openEmpty reads a file without rows as having the columns asked for.
func (r *Reader) openEmpty() {
	r.warnings.addf("the file is empty")
	r.columns, r.empty = []string{r.loneName()}, true
	if len(r.opts.Columns) > 1 {
		r.columns = nil
		for _, name := range r.opts.Columns {
			if !slices.Contains(r.columns, name) {
				r.columns = append(r.columns, name)
			}
		}
	}
	r.next = func() (Row, error) { return Row{}, io.EOF }
}

// loneName names the only column of a file without a header.
func (r *Reader) loneName() string {
	if len(r.opts.Columns) == 1 {
		return r.opts.Columns[0]
	}
	return "id"
}

// Columns returns the column names in the file's order.
func (r *Reader) Columns() []string { return slices.Clone(r.columns) }

var errSpent = errors.New("the table has already been read or closed")

// Rows returns the rows below the header, without the blank ones. It stops at
// the first error. The rows can be read only once.
func (r *Reader) Rows() iter.Seq2[Row, error] {
	return func(yield func(Row, error) bool) {
		if r.spent {
			yield(Row{}, errSpent)
			return
		}
		r.spent = true
		for {
			row, err := r.next()
			if err != nil {
				if !atEnd(err) {
					yield(Row{}, inputError{err})
				}
				return
			}
			if r.copying == asText {
				row.Copy = row.Cells
			}
			if !yield(row, nil) {
				return
			}
		}
	}
}

// atEnd reports whether err is io.EOF itself. An error that wraps io.EOF
// describes a file that was cut short.
func atEnd(err error) bool {
	return err == io.EOF //nolint:errorlint // a wrapped io.EOF must not match
}

// Info says how the table is being read.
func (r *Reader) Info() Info {
	info := r.info
	for _, warning := range r.warnings.list {
		info.Warnings = append(info.Warnings, warning.Error())
	}
	return info
}

// Warnings returns the warnings of Info as errors. Like those that end the
// reading, they carry the options that may mend them.
func (r *Reader) Warnings() []error { return slices.Clone(r.warnings.list) }

// Close releases the reader. It does not close a stream given to [NewReader].
func (r *Reader) Close() error {
	var err error
	for _, c := range slices.Backward(r.closers) {
		err = errors.Join(err, c.Close())
	}
	r.closers, r.spent = nil, true
	return err
}
