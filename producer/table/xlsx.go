package table

import (
	"archive/zip"
	"fmt"
	"slices"

	"github.com/vennstream/venn/producer/table/internal/workbook"
)

// sheetTop is a worksheet whose first rows have been read.
type sheetTop struct {
	name     string
	rows     *workbook.Rows
	sample   []Row // all of one width
	warnings warnings
	header   int
	found    int
}

func (r *Reader) openWorkbook(archive *zip.Reader, packed int64) error {
	r.info.Format = formatXLSX
	// Until a sheet is chosen, each keeps its warnings to itself.
	sink := &r.warnings
	book, err := workbook.Open(archive, packed, workbook.Config{
		MaxRowBytes: MaxRecordBytes,
		CheckSize:   r.checkExpansion,
		Warnf:       func(format string, args ...any) { sink.addf(format, args...) },
	})
	if err != nil {
		return err
	}
	r.closers = append(r.closers, book)
	sheets, err := r.candidates(book.Sheets)
	if err != nil {
		return err
	}
	var best *sheetTop
	var rivals []string
	for _, sheet := range sheets {
		top := &sheetTop{name: sheet.Name}
		if top.rows, err = book.Rows(sheet); err != nil {
			return err
		}
		sink = &top.warnings
		if err := top.read(r.opts); err != nil {
			return fmt.Errorf("sheet %.80q: %w", sheet.Name, err)
		}
		switch {
		case best == nil || top.found > best.found || len(best.sample) == 0 && len(top.sample) > 0:
			best, top, rivals = top, best, nil
		case top.found == best.found && len(top.sample) > 0:
			rivals = append(rivals, top.name)
		}
		if top != nil {
			_ = top.rows.Close() // nothing more is read from it
		}
	}
	r.closers = append(r.closers, best.rows)
	r.info.Sheet, r.warnings, sink = best.name, best.warnings, &r.warnings
	if len(rivals) > 0 {
		r.warnings.suggestf(optionSheet, "only sheet %.80q is read, not %s", best.name, quoteList(rivals))
	}
	return r.readSheet(best)
}

// candidates returns the sheet that the user named, or else the visible ones.
func (r *Reader) candidates(sheets []workbook.Sheet) ([]workbook.Sheet, error) {
	if r.opts.Sheet == "" {
		visible := slices.DeleteFunc(slices.Clone(sheets), func(s workbook.Sheet) bool { return s.Hidden })
		if len(visible) == 0 {
			return sheets, nil
		}
		return visible, nil
	}
	names := make([]string, len(sheets))
	for i, s := range sheets {
		names[i] = s.Name
	}
	matches := match(names, r.opts.Sheet)
	if len(matches) == 0 {
		return nil, suggestf(optionSheet, "no sheet %q: the sheets are %s", r.opts.Sheet, quoteList(names))
	}
	return sheets[matches[0]:][:1], nil
}

// read samples the sheet and locates its header.
func (s *sheetTop) read(opts Options) error {
	width := 0
	for size := 0; len(s.sample) < sampleRows && size < sampleBytes; {
		number, cells, err := s.rows.Next()
		if atEnd(err) {
			break
		} else if err != nil {
			return err
		}
		row := Row{Line: number, Cells: cells}
		s.sample, width = append(s.sample, row), max(width, len(row.Cells))
		for _, cell := range row.Cells {
			size += len(cell) + 1
		}
	}
	for i, row := range s.sample {
		s.sample[i].Cells = widen(row.Cells, width)
	}
	s.header, s.found = locateHeader(s.sample, opts)
	return nil
}

func widen(cells []string, width int) []string {
	return append(cells, make([]string, width-len(cells))...)
}

// readSheet reads the table on a sheet. Empty columns to its left and right,
// as far as the sample shows, are not part of it.
func (r *Reader) readSheet(s *sheetTop) error {
	if len(s.sample) == 0 {
		r.openEmpty()
		return nil
	}
	table := slices.Clone(s.sample[s.header:])
	left, right := MaxColumns, 0
	for _, row := range table {
		for i, cell := range row.Cells {
			if hasText(cell) {
				left, right = min(left, i), max(right, i+1)
			}
		}
	}
	for i, row := range table {
		s.sample[s.header+i].Cells = row.Cells[left:right]
	}
	if start := r.setHeader(s.sample, s.header); start > table[0].Line {
		table = table[1:]
	}
	var size int64
	r.next = func() (row Row, err error) {
		if len(table) > 0 {
			row, table = table[0], table[1:]
		} else if row.Line, row.Cells, err = s.rows.Next(); err != nil {
			return Row{}, err
		}
		cells := widen(row.Cells, max(right, len(row.Cells)))
		if slices.ContainsFunc(cells[:left], hasText) || slices.ContainsFunc(cells[right:], hasText) {
			return Row{}, fmt.Errorf("row %d has a cell outside the table's %s; name that column in the header, or clear the cell",
				row.Line, plural(right-left, "column"))
		}
		row.Cells = cells[left:right:right]
		r.checkData(row)
		for _, cell := range cells { // shared strings make a sheet larger than its XML
			size += int64(len(cell)) + 1
		}
		return row, r.checkSize(size)
	}
	return nil
}
