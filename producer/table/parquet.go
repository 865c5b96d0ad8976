package table

import (
	"io"
	"slices"

	"github.com/vennstream/venn/producer/table/internal/parquetfile"
)

func (r *Reader) openParquet(src *io.SectionReader) error {
	r.info.Format = formatParquet
	file, err := parquetfile.Open(src, parquetfile.Config{
		MaxColumns:  MaxColumns,
		MaxRowBytes: MaxRecordBytes,
		CheckSize:   r.checkSize,
		Warnf:       r.warnings.addf,
	})
	if err != nil {
		return err
	}
	r.closers = append(r.closers, file)
	r.columns, r.schema = file.Columns(), file.Schema()
	asked := foldAll(r.opts.Columns)
	for i, name := range r.columns {
		if file.IsTimestamp(i) && slices.Contains(asked, fold(name)) {
			r.warnings.addf("column %.80q holds timestamps, read in the form 2006-01-02T15:04:05, "+
				"which does not match a plain date; if it is part of an ID, export it as a date or a string", name)
		}
	}
	r.onStored = file.KeepExact
	r.next = func() (Row, error) {
		number, cells, err := file.Next()
		row := Row{Line: number, Cells: cells}
		if r.copying == asStored {
			row.Copy = []string{file.Exact()}
		}
		return row, err
	}
	return nil
}
