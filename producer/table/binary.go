package table

import (
	"errors"
	"io"
)

func (r *Reader) openParquet(*io.SectionReader) error {
	return errors.New("cannot read Parquet; export the table as CSV")
}

func (r *Reader) openWorkbook(*io.SectionReader) error {
	return errors.New("cannot read xlsx; export the table as CSV")
}
