package workbook

import (
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"
)

// sharedStrings holds the workbook's strings end to end.
type sharedStrings struct {
	text strings.Builder
	ends []uint32
}

func (s *sharedStrings) get(index string) (string, error) {
	i, err := strconv.Atoi(strings.TrimSpace(index))
	if err != nil || i < 0 || i >= len(s.ends) {
		return "", errDamaged
	}
	start := uint32(0)
	if i > 0 {
		start = s.ends[i-1]
	}
	return s.text.String()[start:s.ends[i]], nil
}

func (w *Workbook) readStrings(part string) error {
	if w.parts[part] == nil {
		return nil
	}
	return w.walk(part, MaxStringBytes, func(p *parser, e element) {
		if e.name == "si" && !e.start {
			w.strings.text.WriteString(unescape(string(p.text)))
			w.strings.ends = append(w.strings.ends, uint32(w.strings.text.Len()))
			p.text = p.text[:0]
		}
	})
}

// Rows reads one worksheet.
type Rows struct {
	book   *Workbook
	parser *parser
	row    int
	column int // of the last cell, counted from 1
}

// Rows starts to read a sheet from the top.
func (w *Workbook) Rows(sheet Sheet) (*Rows, error) {
	p, err := w.open(sheet.part, math.MaxInt64)
	if err != nil {
		return nil, err
	}
	return &Rows{book: w, parser: p}, nil
}

// Close releases the sheet.
func (r *Rows) Close() error {
	r.parser.close()
	return nil
}

// Next returns the number and the cells of the next row that has any text, or
// io.EOF. The last cell is not blank.
func (r *Rows) Next() (int, []string, error) {
	var cells []string
	size, last := 0, 0
	for {
		e, err := r.parser.next()
		switch {
		case errors.Is(err, io.EOF):
			return 0, nil, io.EOF
		case err != nil:
		case e.name == "row" && e.start:
			err = r.startRow(e)
			cells, size = nil, 0
		case e.name == "row" && last > 0:
			return r.row, cells[:last], nil
		case e.name == "c" && e.start && e.parent == "row":
			var text string
			if text, err = r.cell(e); text == "" {
				break
			}
			cells = append(append(cells, make([]string, r.column-1-len(cells))...), text)
			if strings.TrimSpace(text) != "" {
				last = len(cells)
			}
			if size += len(text); size > r.parser.limit {
				err = r.parser.tooLong()
			}
		}
		if err != nil {
			return 0, nil, fmt.Errorf("row %d: %w", max(r.row, 1), err)
		}
	}
}

func (r *Rows) startRow(e element) error {
	number, err := r.row+1, error(nil)
	if s := e.attr("r"); s != "" {
		number, err = strconv.Atoi(s)
	}
	if err != nil || number <= r.row || number > math.MaxInt32 || e.parent != "sheetData" {
		return errDamaged
	}
	r.row, r.column = number, 0
	return nil
}

// cell reads the cell that starts at c.
func (r *Rows) cell(c element) (string, error) {
	column, err := r.column+1, error(nil)
	if letters := strings.TrimRight(c.attr("r"), "0123456789"); letters != "" {
		column, err = excelize.ColumnNameToNumber(letters)
	}
	if err != nil || column <= r.column || column > excelize.MaxColumns {
		return "", errDamaged
	}
	r.column, r.parser.text = column, r.parser.text[:0]
	formula, inline := false, [2]int{} // where the text of an inline string starts and ends
	for depth := len(r.parser.open); len(r.parser.open) >= depth; {
		e, err := r.parser.next()
		if err != nil {
			return "", err
		}
		formula = formula || e.name == "f"
		if e.name == "is" {
			if inline[1] = len(r.parser.text); e.start {
				inline[0] = inline[1]
			}
		}
	}
	// Some writers store a cell both as a value and as an inline string.
	value, kind := string(r.parser.text), c.attr("t")
	if inline[0] < inline[1] {
		stored := value[:inline[0]] + value[inline[1]:]
		if value = value[inline[0]:inline[1]]; kind != "inlineStr" && stored != "" {
			value = stored
		}
	}
	if value == "" {
		if formula && kind != "str" {
			r.warn("cell %s has a formula without a stored result and is read as empty; open the workbook in a spreadsheet and save it")
		}
		return "", nil
	}
	switch kind {
	case "s":
		return r.book.strings.get(value)
	case "inlineStr", "str":
		return unescape(value), nil
	case "b":
		return strconv.FormatBool(value == "1" || value == "true"), nil
	case "e":
		r.warn("cell %s holds a formula's error, which is read as text; correct the formula")
		return value, nil
	case "d":
		return isoText(value, r.book.format(c.attr("s"))), nil
	}
	return r.number(strings.TrimSpace(value), r.book.format(c.attr("s"))), nil
}

// warn fills in the current cell's name.
func (r *Rows) warn(format string) {
	letters, _ := excelize.ColumnNumberToName(r.column) // cell has checked the range
	r.book.config.Warnf(format, letters+strconv.Itoa(r.row))
}
