package table

import (
	"io"
	"slices"

	"github.com/vennstream/venn/producer/table/internal/parquetfile"
)

func (r *Reader) openParquet(src *io.SectionReader) error {
	r.info.Format = formatParquet
	shown := map[string]bool{} // the columns whose text the caller will use
	file, err := parquetfile.Open(src, parquetfile.Config{
		MaxColumns:  MaxColumns,
		MaxRowBytes: MaxRecordBytes,
		CheckSize:   r.checkSize,
		Warnf: func(format, column string) {
			if shown[column] || r.copying == asText {
				r.warnings.addf(format, column)
			}
		},
	})
	if err != nil {
		return err
	}
	r.closers = append(r.closers, file)
	r.columns, r.schema = file.Columns(), file.Schema()
	asked := foldAll(r.opts.Columns)
	for i, name := range r.columns {
		isAsked := slices.Contains(asked, fold(name))
		if shown[name] = isAsked || len(asked) == 0; isAsked && file.IsTimestamp(i) {
			r.warnings.addf("column %.80q holds timestamps, read in the form 2006-01-02T15:04:05, "+
				"which does not match a plain date; if it is part of an ID, export it as a date or a string", name)
		}
	}
	r.onStored = file.KeepExact
	r.next = func() (Row, error) {
		number, cells, err := file.Next()
		if r.copying == asStored {
			return Row{Line: number, Cells: cells, Copy: []string{file.Exact()}}, err
		}
		return Row{Line: number, Cells: cells}, err
	}
	return nil
}
