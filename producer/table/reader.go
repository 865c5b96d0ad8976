package table

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"slices"
	"strings"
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
}

// Open opens the table at path and reads its header.
func Open(path string, opts Options) (*Reader, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, inputError{err}
	}
	r := &Reader{opts: opts, closers: []io.Closer{f}}
	in := input{stream: f, hint: formatHint(path)}
	if stat, err := f.Stat(); err == nil && stat.Mode().IsRegular() && stat.Size() > 0 {
		in.file = io.NewSectionReader(f, 0, stat.Size())
	}
	return r.start(in)
}

// NewReader reads the header of the table in r. It never writes to disk, so
// Parquet and xlsx are held in memory, up to [MaxBufferBytes].
func NewReader(r io.Reader, opts Options) (*Reader, error) {
	return (&Reader{opts: opts}).start(input{stream: r})
}

func (r *Reader) start(in input) (*Reader, error) {
	err := r.checkOptions()
	if err == nil {
		err = r.open(in)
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
		return fmt.Errorf("unknown --input-format %q: use csv, tsv, list, jsonl, parquet or xlsx", o.Format)
	}
	if o.MaxBytes < 0 {
		return errors.New("--max-input cannot be negative")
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
	r.columns = []string{r.loneName()}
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

// Rows returns the rows below the header, without the blank ones. It stops at
// the first error. The rows can be read only once.
func (r *Reader) Rows() iter.Seq2[Row, error] {
	return func(yield func(Row, error) bool) {
		if r.spent {
			yield(Row{}, errors.New("the table has already been read or closed"))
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
	info.Warnings = slices.Clone(r.warnings.texts)
	return info
}

// Close releases the reader. It does not close a stream given to [NewReader].
func (r *Reader) Close() error {
	var err error
	for _, c := range slices.Backward(r.closers) {
		err = errors.Join(err, c.Close())
	}
	r.closers, r.spent = nil, true
	return err
}
