package local

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/cmd/venn/internal/files"
	"github.com/vennstream/venn/internal/spill"
	"github.com/vennstream/venn/internal/tuple"
	"github.com/vennstream/venn/producer"
)

// writeSorted sorts in bounded memory. A record is each cell, made free of zero
// bytes and ended by one, and then the cells again as they are.
func (x *Intersection) writeSorted(ctx context.Context, res *aggregator.Result, out *files.Output) error {
	sorter := spill.NewSorter(x.Options.TempDir, int(max(spill.MinLimit, cmp.Or(x.Options.MemoryBytes, producer.DefaultMemoryBytes))))
	defer sorter.Close()
	noZeros := strings.NewReplacer("\x00", "\x01\x01", "\x01", "\x01\x02")
	for cells, err := range res.Rows(ctx) {
		if err != nil {
			return err
		}
		var record []byte
		for _, cell := range cells {
			record = append(append(record, noZeros.Replace(cell)...), 0)
		}
		if err := sorter.Add(tuple.Append(record, cells)); err != nil {
			return err
		}
	}
	if err := out.Header(res.Columns); err != nil {
		return err
	}
	for record, err := range sorter.All() {
		if err = cmp.Or(err, context.Cause(ctx)); err != nil {
			return err
		}
		for range res.Columns {
			record = record[slices.Index(record, 0)+1:]
		}
		cells, err := tuple.Split(nil, record, len(res.Columns))
		if err == nil {
			err = out.Row(cells)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
