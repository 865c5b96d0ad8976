package files

import (
	"context"
	"io"

	"github.com/vennstream/venn/cmd/venn/internal/dialogue"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/producer"
	"github.com/vennstream/venn/producer/table"
)

// ErrNoScore refuses scores where there are none.
var ErrNoScore = fault.Inputf("only links have a score, and the set has no linking rules")

// Alignment says which rows to write, and whether with their Score.
type Alignment struct {
	producer.Alignment
	Score bool
}

// Align writes rows of in to the destination, and returns how many.
func Align(
	ctx context.Context, p *producer.Producer, a Alignment, in *Input, to Destination,
) (summary producer.Summary, rows int, err error) {
	if a.Score && in.Fields == nil {
		return summary, 0, ErrNoScore
	}
	err = in.copy(to, func(start startFunc, data func(table.Row) []string) (err error) {
		var (
			out   rowWriter
			added addedColumns
		)
		alignment := a.Alignment
		alignment.OnReveal = func(revealed crypto.Reveal) (err error) { // only the result says which columns to add
			if a.OnReveal != nil {
				err = a.OnReveal(revealed)
			}
			if err == nil {
				added, err = a.columnsToAdd(revealed, in)
			}
			if err == nil {
				out, err = start(added)
			}
			return err
		}
		summary, err = p.AlignRows(ctx, alignment, in.records(data), func(r producer.Aligned) error {
			rows++
			return out.Write(r.Data, added.cells(r)...)
		})
		if err != nil {
			return err
		}
		return out.Close()
	})
	return summary, rows, err
}

// rowWriter is a *table.Copier or a *dialogue.Rows.
type rowWriter interface {
	Write(row []string, added ...string) error
	Close() error
}

// startFunc starts the output. It must be called before the input's rows are read.
type startFunc func(addedColumns) (rowWriter, error)

// copy gives fill the way to a writer for the input's rows, and the form in which that takes them.
func (in *Input) copy(to Destination, fill func(startFunc, func(table.Row) []string) error) error {
	asCopy := func(row table.Row) []string { return row.Copy }
	asText := func(row table.Row) []string { return row.Cells }
	toCaller := func(columns ...string) startFunc {
		return func(added addedColumns) (rowWriter, error) {
			return to.Caller.Rows(append(columns, added.names()...)), nil
		}
	}
	file, isFile := in.reader.(*table.Reader)
	switch {
	case !isFile && !to.ToCaller():
		return fault.Inputf("%s is not a file, so its rows go back to the caller, and not to a path", in.Name())
	case !isFile:
		return fill(toCaller(dialogue.RowColumn), asCopy)
	case to.ToCaller():
		return fill(toCaller(in.Columns()...), asText)
	}
	return to.write(func(w io.Writer) error {
		return fill(func(added addedColumns) (rowWriter, error) {
			return file.Copy(w, in.alignedFormat(to, len(added)), added.columns()...)
		}, asCopy)
	})
}

// alignedFormat is the destination's. But a file whose extension names no format
// and is the input's, such as .txt, gets the format that the input had.
func (in *Input) alignedFormat(to Destination, added int) string {
	if to.isFile() && to.namedFormat() == "" && in.Path != Stdin && extension(to.Path) == extension(in.AlignedName("")) {
		if format := in.Info().Format; format != "xlsx" && (format != "list" || len(in.Columns())+added == 1) {
			return format
		}
	}
	return to.format()
}
