package files

import (
	"context"
	"strconv"

	"github.com/vennstream/venn/producer"
)

// IndexColumn is added, last, when repeated IDs give several rows an index.
const IndexColumn = "venn_index"

// Align writes the shared rows of in to the destination, and returns how many.
// A file whose extension is the input's and names no format, such as .txt, gets
// the format that the input had.
func Align(ctx context.Context, p *producer.Producer, a producer.Alignment, in *Input, to Destination) (summary producer.Summary, rows int, err error) {
	columns, list := in.Columns(), false
	if a.Duplicates == producer.All {
		columns = append(columns, IndexColumn)
	}
	if to.isFile() && to.namedFormat() == "" && in.Path != Stdin && extension(to.Path) == extension(in.Path) {
		switch format := in.Info().Format; format {
		case "list":
			list = len(columns) == 1
		case "tsv", "jsonl", "parquet":
			to.Format = format
		}
	}
	_, err = to.Write(func(out *Output) (err error) {
		header, row := out.Header, out.Row
		if list {
			row = func(cells []string) error { return out.line(cells[0]) }
			if header = row; in.Info().HeaderLine == 0 {
				header = func([]string) error { return nil }
			}
		}
		// The header waits for the first row, so that a refusal prints nothing.
		summary, err = p.Align(ctx, a, in.WholeRecords(), func(index int, cells []string) error {
			if rows++; a.Duplicates == producer.All {
				cells = append(cells, strconv.Itoa(index))
			}
			if rows == 1 {
				if err := header(columns); err != nil {
					return err
				}
			}
			return row(cells)
		})
		if err != nil || rows > 0 {
			return err
		}
		return header(columns)
	})
	return summary, rows, err
}
