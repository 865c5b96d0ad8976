// Package files connects the pipeline to tables on disk and on standard streams.
package files

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"os"
	"strings"
	"unicode"

	"github.com/vennstream/venn/cmd/venn/internal/dialogue"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/linkage"
	"github.com/vennstream/venn/producer"
	"github.com/vennstream/venn/producer/table"
)

// Stdin is the path that stands for standard input.
const Stdin = "-"

// pipePrefix starts, in a dialogue, the name of a table that the caller holds.
const pipePrefix = "pipe:"

// Source names a table and the columns to take from it.
type Source struct {
	Path    string
	Stdin   io.Reader
	Caller  *dialogue.Caller // if there is a dialogue
	Options table.Options
	// ID may be empty for a table of one column.
	ID, Payload []string
	// Fields, under linking rules, says which of the ID columns hold each field.
	Fields producer.Fields
	// OnRows, if set, hears now and then how many rows of a long table were read.
	OnRows func(rows int)
}

// reader is a *table.Reader or a *dialogue.Table.
type reader interface {
	Columns() []string
	Find(names ...string) ([]int, error)
	Rows() iter.Seq2[table.Row, error]
	Info() table.Info
	Warnings() []error
	Close() error
}

// Input is an open Source, with ID filled in.
type Input struct {
	Source
	reader
	id, payload []int
	// unsure is set if nothing says whether the first row is a header or an ID.
	unsure   bool
	warnings []error
}

// Name is how messages refer to the source.
func (s Source) Name() string {
	if s.Path == Stdin {
		return "standard input"
	}
	if s.Piped() {
		return strings.TrimPrefix(s.Path, pipePrefix)
	}
	return s.Path
}

// Piped reports whether the caller holds the table.
func (s Source) Piped() bool { return s.Caller != nil && strings.HasPrefix(s.Path, pipePrefix) }

// Rereadable reports whether the table can be opened a second time.
func (s Source) Rereadable() bool {
	info, err := os.Stat(s.Path)
	return s.Piped() || s.Path != Stdin && err == nil && (info.Mode().IsRegular() || info.IsDir())
}

// Open reads the header and finds the columns.
func (s Source) Open() (in *Input, err error) {
	in = &Input{Source: s}
	s.Options.Columns = append(append([]string(nil), s.ID...), s.Payload...)
	switch {
	case s.Piped():
		in.reader = s.Caller.Table(s.Name(), s.ID, s.Payload)
	case s.Path != Stdin:
		in.reader, err = table.Open(s.Path, s.Options)
	case s.Caller != nil:
		return nil, fault.Inputf("standard input carries the dialogue; name a table of the caller's as %sNAME", pipePrefix)
	default:
		in.reader, err = table.NewReader(s.Stdin, s.Options)
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, fault.Inputf("cannot read %s: %w", s.Name(), pathErr.Err)
	} else if err != nil {
		return nil, s.Blame(tableError{err})
	}
	if err := in.find(); err != nil {
		in.Close()
		return nil, s.Blame(err)
	}
	return in, nil
}

func (in *Input) find() (err error) {
	if len(in.ID) == 0 {
		if in.ID = in.Columns(); len(in.ID) != 1 {
			return fault.Inputf("%s has %d columns; name the ID column(s) with --id", in.Name(), len(in.ID))
		}
		info := in.Info()
		in.unsure = info.HeaderLine == 0 && !in.Options.NoHeader && (info.Separator != "" || info.Sheet != "")
	}
	if in.id, err = in.Find(in.ID...); err == nil && len(in.Payload) > 0 {
		in.payload, err = in.Find(in.Payload...)
	}
	if err != nil && in.Fields != nil {
		err = fault.Suggest(err, linkage.FieldsOption)
	}
	if err != nil {
		return tableError{err}
	}
	return nil
}

// checkFirst keeps the name of a lone column from passing for an ID unnoticed.
// A workbook or a file named as a table usually has a header, and is refused;
// a stream is usually a list, and gets a warning.
func (in *Input) checkFirst(row table.Row) error {
	if cell := row.Cells[0]; !strings.ContainsFunc(cell, unicode.IsLetter) || strings.Contains(cell, "@") {
		return nil
	}
	const advice = "name the column with --id, or pass --no-header"
	switch ext := extension(in.Path); {
	case ext == ".csv" || ext == ".tsv" || ext == ".tab" || in.Info().Sheet != "":
		return &producer.RecordError{Line: row.Line, Reason: "this may be a column's name or an ID; " + advice}
	case len(in.Info().Warnings) == 0: // else the reader has said so
		in.warnings = append(in.warnings, fmt.Errorf("line %d is read as an ID, but may be a column's name; %s", row.Line, advice))
	}
	return nil
}

// Warnings are complete once the records have been read. Each may suggest the
// options that mend it.
func (in *Input) Warnings() []error { return append(in.reader.Warnings(), in.warnings...) }

// tableError is an error from the table's reader.
type tableError struct{ error }

func (e tableError) Unwrap() error { return e.error }

// Blame puts the source's name in front of an error about its content, and
// returns any other error as it is.
func (s Source) Blame(err error) error {
	if errors.As(err, new(tableError)) || errors.As(err, new(*producer.RecordError)) {
		return fmt.Errorf("%s: %w", s.Name(), err)
	}
	return err
}

// Records yields each row with its payload columns as the data.
func (in *Input) Records() iter.Seq2[producer.Record, error] {
	return in.records(func(row table.Row) []string { return pick(row.Cells, in.payload) })
}

func (in *Input) records(data func(table.Row) []string) iter.Seq2[producer.Record, error] {
	return func(yield func(producer.Record, error) bool) {
		const rowsAReport = 1 << 15
		rows := 0
		for row, err := range in.Rows() {
			if rows++; err == nil && rows == 1 && in.unsure {
				err = in.checkFirst(row)
			}
			if rows%rowsAReport == 0 && in.OnRows != nil {
				in.OnRows(rows)
			}
			if err != nil {
				yield(producer.Record{}, tableError{err})
				return
			}
			if !yield(producer.Record{ID: pick(row.Cells, in.id), Data: data(row), Line: row.Line}, nil) {
				return
			}
		}
	}
}

func pick(cells []string, columns []int) []string {
	if len(columns) == 1 {
		return cells[columns[0]:][:1:1]
	}
	picked := make([]string, len(columns))
	for i, column := range columns {
		picked[i] = cells[column]
	}
	return picked
}
