package files

import (
	"context"
	"io"
	"strconv"

	"github.com/vennstream/venn/producer"
	"github.com/vennstream/venn/producer/table"
)

// IndexColumn is added, last, when repeated IDs give several rows an index.
const IndexColumn = "venn_index"

// Align writes the shared rows of in to the destination, and returns how many.
func Align(ctx context.Context, p *producer.Producer, a producer.Alignment, in *Input, to Destination) (summary producer.Summary, rows int, err error) {
	var added []table.Column
	if a.Duplicates == producer.All {
		added = append(added, table.Column{Name: IndexColumn, Kind: table.Integer})
	}
	err = to.write(func(w io.Writer) error {
		out, err := in.Copy(w, in.alignedFormat(to, len(added)), added...)
		if err != nil {
			return err
		}
		records := in.records(func(row table.Row) []string { return row.Copy })
		summary, err = p.Align(ctx, a, records, func(index int, row []string) error {
			if rows++; a.Duplicates == producer.All {
				return out.Write(row, strconv.Itoa(index))
			}
			return out.Write(row)
		})
		if err != nil {
			return err
		}
		return out.Close()
	})
	return summary, rows, err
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
