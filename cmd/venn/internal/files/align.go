package files

import (
	"context"
	"io"
	"strconv"

	"github.com/vennstream/venn/cmd/venn/internal/dialogue"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/producer"
	"github.com/vennstream/venn/producer/table"
)

// The columns that are added, in this order.
const (
	IndexColumn = "venn_index" // when a row's place does not tell its index
	ScoreColumn = "venn_score"
)

// ErrNoScore refuses scores where there are none.
var ErrNoScore = fault.Inputf("only links have a score, and the set has no linking rules")

// Alignment says which rows to write, and whether with their Score.
type Alignment struct {
	producer.Alignment
	Score bool
}

// Align writes rows of in to the destination, and returns how many.
func Align(ctx context.Context, p *producer.Producer, a Alignment, in *Input, to Destination) (summary producer.Summary, rows int, err error) {
	if a.Score && in.Fields == nil {
		return summary, 0, ErrNoScore
	}
	var added []table.Column
	indexed := a.Rows == producer.AllRows || a.Duplicates == producer.All && a.Rows != producer.UnsharedRows
	if indexed {
		added = append(added, table.Column{Name: IndexColumn, Kind: table.Integer})
	}
	if a.Score {
		added = append(added, table.Column{Name: ScoreColumn, Kind: table.Integer})
	}
	fill := func(out rowWriter, data func(table.Row) []string) (err error) {
		summary, err = p.AlignRows(ctx, a.Alignment, in.records(data), func(r producer.Aligned) error {
			rows++
			var cells []string
			if indexed {
				cells = append(cells, numberIfShared(r, r.Index))
			}
			if a.Score {
				cells = append(cells, numberIfShared(r, r.Score))
			}
			return out.Write(r.Data, cells...)
		})
		if err != nil {
			return err
		}
		return out.Close()
	}
	err = in.copy(to, added, fill)
	return summary, rows, err
}

func numberIfShared(r producer.Aligned, number int) string {
	if r.Index == producer.Unshared {
		return ""
	}
	return strconv.Itoa(number)
}

// rowWriter is a *table.Copier or a *dialogue.Rows.
type rowWriter interface {
	Write(row []string, added ...string) error
	Close() error
}

// copy gives fill a writer for the input's rows, and the form in which it takes them.
func (in *Input) copy(to Destination, added []table.Column, fill func(rowWriter, func(table.Row) []string) error) error {
	asCopy, asText := func(row table.Row) []string { return row.Copy }, func(row table.Row) []string { return row.Cells }
	var names []string
	for _, column := range added {
		names = append(names, column.Name)
	}
	file, isFile := in.reader.(*table.Reader)
	switch {
	case !isFile && !to.ToCaller():
		return fault.Inputf("%s is not a file, so its rows go back to the caller, and not to a path", in.Name())
	case !isFile:
		return fill(to.Caller.Rows(append([]string{dialogue.RowColumn}, names...)), asCopy)
	case to.ToCaller():
		return fill(to.Caller.Rows(append(in.Columns(), names...)), asText)
	}
	return to.write(func(w io.Writer) error {
		out, err := file.Copy(w, in.alignedFormat(to, len(added)), added...)
		if err != nil {
			return err
		}
		return fill(out, asCopy)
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
