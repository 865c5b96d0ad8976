package files

import (
	"bufio"
	"cmp"
	"compress/gzip"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/cmd/venn/internal/dialogue"
	"github.com/vennstream/venn/internal/atomicfile"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/overlap"
	"github.com/vennstream/venn/producer/table"
)

// Destination says where and how to write a table.
type Destination struct {
	// Path is written atomically, and gzipped if it ends in .gz. Empty or "-"
	// means Stdout.
	Path   string
	Stdout io.Writer
	// Caller, in a dialogue, takes aligned rows in place of Stdout.
	Caller *dialogue.Caller
	// Format follows the path's extension by default, and is else CSV.
	Format string
	// Escape defuses CSV cells that a spreadsheet would run.
	Escape bool
	// OnWrite, if set, is called before anything is written to Stdout.
	OnWrite func()
}

func (d Destination) isFile() bool { return d.Path != "" && d.Path != "-" }

// ToCaller reports whether rows go to the other end of a dialogue.
func (d Destination) ToCaller() bool { return d.Caller != nil && !d.isFile() }

func trimGzip(path string) string {
	if strings.EqualFold(filepath.Ext(path), ".gz") {
		return path[:len(path)-len(".gz")]
	}
	return path
}

// extension is in lower case, and looks past .gz.
func extension(path string) string { return strings.ToLower(filepath.Ext(trimGzip(path))) }

func (d Destination) gzipped() bool { return trimGzip(d.Path) != d.Path }

// namedFormat is the format that the flag or the extension asks for, if any.
func (d Destination) namedFormat() string { return cmp.Or(d.Format, table.FormatOf(trimGzip(d.Path))) }

func (d Destination) format() string { return cmp.Or(d.namedFormat(), "csv") }

// Check refuses, before any work is done, what Write would refuse after it, and
// a path that would replace one of the inputs.
func (d Destination) Check(inputs ...string) error {
	if _, err := table.NewWriter(io.Discard, []string{"id"}, table.WriterOptions{Format: d.format()}); err != nil || !d.isFile() {
		return err
	}
	if extension(d.Path) == ".xlsx" {
		return fault.Inputf("cannot write %s: xlsx is for input only; use .csv, .tsv, .jsonl or .parquet", d.Path)
	}
	if readOnlyPacking.MatchString(d.Path) {
		return fault.Inputf("cannot write %s: %s is for input only; use .gz, or no compression", d.Path, filepath.Ext(d.Path))
	}
	if info, err := os.Stat(filepath.Dir(d.Path)); err != nil || !info.IsDir() {
		return fault.Inputf("cannot write %s: its folder does not exist", d.Path)
	}
	if info, err := os.Stat(d.Path); err == nil && info.IsDir() {
		return fault.Inputf("cannot write %s: it is a folder", d.Path)
	}
	return CheckNotAmong(d.Path, inputs...)
}

// CheckNotAmong refuses an output path that is one of the inputs, or that would
// become a part of one.
func CheckNotAmong(path string, inputs ...string) error {
	out, _ := os.Stat(path) // nil if it is not there, and then the same as no file
	for _, input := range inputs {
		if in, err := os.Stat(input); err == nil && os.SameFile(in, out) {
			return fault.Inputf("writing %s would replace the input %s", path, input)
		} else if err == nil && in.IsDir() && isWithin(path, in) {
			return fault.Inputf("writing %s would add a part to the input %s; write it elsewhere", path, input)
		}
	}
	return nil
}

func isWithin(path string, folder os.FileInfo) bool {
	path, _ = filepath.Abs(path) // empty, and then in no folder, if there is no working directory
	for dir := filepath.Dir(path); dir != path; path, dir = dir, filepath.Dir(dir) {
		if info, err := os.Stat(dir); err == nil && os.SameFile(info, folder) {
			return true
		}
	}
	return false
}

// Write gives fill an Output, and returns how many cells were escaped. A file
// appears only if fill succeeds.
func (d Destination) Write(fill func(*Output) error) (escaped int, err error) {
	err = d.write(func(w io.Writer) error {
		o := &Output{buffer: bufio.NewWriter(w), opts: table.WriterOptions{Format: d.format(), Escape: d.Escape}}
		if err := fill(o); err != nil {
			return err
		}
		err := errors.Join(o.endTable(), o.buffer.Flush())
		escaped = o.escaped
		return err
	})
	return escaped, err
}

func (d Destination) write(fill func(io.Writer) error) error {
	switch {
	case !d.isFile():
		return fill(announced{d.Stdout, d.OnWrite})
	case !d.gzipped():
		return atomicfile.Replace(d.Path, fill)
	}
	return atomicfile.Replace(d.Path, func(w io.Writer) error {
		zipped := gzip.NewWriter(w)
		if err := fill(zipped); err != nil {
			return err
		}
		return zipped.Close()
	})
}

type announced struct {
	w      io.Writer
	before func()
}

func (a announced) Write(p []byte) (int, error) {
	if a.before != nil {
		a.before()
	}
	return a.w.Write(p)
}

// Output takes the tables of one or more rounds.
type Output struct {
	buffer  *bufio.Writer
	opts    table.WriterOptions
	table   *table.Writer
	columns []string
	escaped int
}

// Header starts a table, unless one with these columns is under way.
func (o *Output) Header(columns []string) (err error) {
	if o.table != nil && slices.Equal(columns, o.columns) {
		return nil
	}
	if o.table != nil && o.opts.Format == "parquet" {
		return fault.Suggest(fault.Inputf("the rounds have different columns, which one Parquet file cannot hold; write jsonl"), "format")
	}
	if err := o.endTable(); err != nil {
		return err
	}
	o.columns = columns
	o.table, err = table.NewWriter(o.buffer, columns, o.opts)
	return err
}

// Row adds a row to the current table.
func (o *Output) Row(cells []string) error { return o.table.Write(cells) }

// CountOf returns a result's count, or the bound that stands for it.
func CountOf(res *aggregator.Result) overlap.Figure {
	if res.FewerThan > 0 {
		return overlap.Figure{N: res.FewerThan, Bound: overlap.FewerThan}
	}
	return overlap.Figure{N: res.Count}
}

// Count writes one number: on a line of its own, or as a Parquet table.
func (o *Output) Count(n overlap.Figure) error {
	switch {
	case o.opts.Format == "parquet":
		if err := o.Header([]string{"count"}); err != nil {
			return err
		}
		return o.Row([]string{n.String()})
	case o.opts.Format == "jsonl" && n.Bound != "": // words are JSON only as a string
		return o.line(strconv.Quote(n.String()))
	}
	return o.line(n.String())
}

func (o *Output) line(text string) error {
	_, err := o.buffer.WriteString(text + "\n")
	return err
}

// Flush passes on what has been written, and returns how many cells the current
// table has escaped.
func (o *Output) Flush() (escaped int, err error) {
	if o.table != nil {
		escaped, err = o.table.Escaped(), o.table.Flush()
	}
	return o.escaped + escaped, errors.Join(err, o.buffer.Flush())
}

func (o *Output) endTable() error {
	if o.table == nil {
		return nil
	}
	o.escaped += o.table.Escaped()
	return o.table.Close()
}
