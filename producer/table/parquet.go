package table

import (
	"io"
	"slices"

	"github.com/vennstream/venn/producer/table/internal/parquetfile"
)

func (r *Reader) openParquet(src *io.SectionReader) error {
	file, err := parquetfile.Open(src, parquetfile.Config{
		MaxColumns:  MaxColumns,
		MaxRowBytes: MaxRecordBytes,
		CheckSize:   func(n int64) error { return checkSize(n, r.opts.MaxBytes) },
		Warnf:       r.warnings.addf,
	})
	if err != nil {
		return err
	}
	r.closers = append(r.closers, file)
	r.columns = file.Columns()
	asked := foldAll(r.opts.Columns)
	for i, name := range r.columns {
		if file.IsTimestamp(i) && slices.Contains(asked, fold(name)) {
			r.warnings.addf("column %.80q holds timestamps, read in the form 2006-01-02T15:04:05, "+
				"which does not match a plain date; if it is part of an ID, export it as a date or a string", name)
		}
	}
	r.next = func() (Row, error) {
		number, cells, err := file.Next()
		return Row{Line: number, Cells: cells}, err
	}
	return nil
}
