// Package files connects the pipeline to tables on disk and on standard streams.
package files

import (
	"errors"
	"fmt"
	"io"
	"iter"
	"strings"

	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/producer"
	"github.com/vennstream/venn/producer/table"
)

// Stdin is the path that stands for standard input.
const Stdin = "-"

// Source names a table and the columns to take from it.
type Source struct {
	Path    string
	Stdin   io.Reader
	Options table.Options
	// ID may be empty for a table of one column.
	ID, Payload []string
}

// Input is an open Source, with ID filled in.
type Input struct {
	Source
	*table.Reader
	id, payload []int
}

// Name is how messages refer to the source.
func (s Source) Name() string {
	if s.Path == Stdin {
		return "standard input"
	}
	return s.Path
}

// Open reads the header and finds the columns.
func (s Source) Open() (in *Input, err error) {
	in = &Input{Source: s}
	s.Options.Columns = append(append([]string(nil), s.ID...), s.Payload...)
	if s.Path == Stdin {
		in.Reader, err = table.NewReader(s.Stdin, s.Options)
	} else {
		in.Reader, err = table.Open(s.Path, s.Options)
	}
	if err != nil {
		return nil, s.Blame(err)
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
	}
	if in.id, err = in.Find(in.ID...); err == nil && len(in.Payload) > 0 {
		in.payload, err = in.Find(in.Payload...)
	}
	return err
}

// Blame puts the source's name in front of an error about its content, and
// returns any other error as it is.
func (s Source) Blame(err error) error {
	if err == nil || strings.HasPrefix(err.Error(), s.Name()+":") {
		return err
	}
	if errors.Is(err, table.ErrInput) || errors.Is(err, fault.ErrInput) && strings.Contains(err.Error(), "line ") {
		return fmt.Errorf("%s: %w", s.Name(), err)
	}
	return err
}

// Records yields each row with its payload columns as the data.
func (in *Input) Records() iter.Seq2[producer.Record, error] {
	return in.records(func(cells []string) []string { return pick(cells, in.payload) })
}

// WholeRecords yields each row with all its cells as the data.
func (in *Input) WholeRecords() iter.Seq2[producer.Record, error] {
	return in.records(func(cells []string) []string { return cells })
}

func (in *Input) records(data func([]string) []string) iter.Seq2[producer.Record, error] {
	return func(yield func(producer.Record, error) bool) {
		for row, err := range in.Rows() {
			if err != nil {
				yield(producer.Record{}, err)
				return
			}
			if !yield(producer.Record{ID: pick(row.Cells, in.id), Data: data(row.Cells), Line: row.Line}, nil) {
				return
			}
		}
	}
}

func pick(cells []string, columns []int) []string {
	picked := make([]string, len(columns))
	for i, column := range columns {
		picked[i] = cells[column]
	}
	return picked
}
