package files

import (
	"context"
	"slices"
	"strconv"

	"github.com/vennstream/venn/producer"
)

// IndexColumn is added, last, when repeated IDs give several rows an index.
const IndexColumn = "venn_index"

// Align writes the shared rows of in to the destination, and returns how many.
func Align(ctx context.Context, p *producer.Producer, a producer.Alignment, in *Input, to Destination) (summary producer.Summary, rows int, err error) {
	columns := in.Columns()
	if a.Duplicates == producer.All {
		columns = append(slices.Clone(columns), IndexColumn)
	}
	_, err = to.Write(func(out *Output) (err error) {
		// The header waits for the first row, so that a refusal prints nothing.
		summary, err = p.Align(ctx, a, in.WholeRecords(), func(index int, cells []string) error {
			if rows++; a.Duplicates == producer.All {
				cells = append(cells, strconv.Itoa(index))
			}
			if rows == 1 {
				if err := out.Header(columns); err != nil {
					return err
				}
			}
			return out.Row(cells)
		})
		if err != nil {
			return err
		}
		return out.Header(columns)
	})
	return summary, rows, err
}
