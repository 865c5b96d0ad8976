package table

import (
	"slices"
	"strconv"
	"strings"
)

// sampleRows is how many lines at the top of a table settle its separator and
// its header.
const sampleRows = 200

// locateHeader returns the index of the header among the first rows of a
// table, and how many of the asked columns it has.
func locateHeader(rows []Row, opts Options) (index, found int) {
	if opts.NoHeader {
		return 0, 0
	}
	for i, row := range rows {
		n, exact := countColumns(row.Cells, opts.Columns)
		if n == 0 || n < found || insideTable(rows, i, exact) {
			continue
		}
		// A title such as "Sorted by,email" gives way to a fuller row below it.
		fuller := func(above Row) bool { return filled(above) >= filled(row) }
		if n > found || !slices.ContainsFunc(rows[index:i], fuller) {
			index, found = i, n
		}
	}
	if found == 0 {
		index = countTitles(rows)
	}
	return index, found
}

// countColumns counts the names that are among cells, and reports whether each
// of those is there in the same spelling.
func countColumns(cells, names []string) (n int, exact bool) {
	if len(names) == 0 {
		return 0, true
	}
	exact = true
	folded := foldAll(cells)
	for _, name := range names {
		if slices.Contains(cells, name) {
			n++
		} else if slices.Contains(folded, fold(name)) {
			n, exact = n+1, false
		}
	}
	return n, exact
}

// insideTable reports whether rows[i] continues a run of rows as full as
// itself. Then it is data that happens to hold a column's name, like the state
// ID in a table without a column id. A short run may be export details above a
// narrow table, which an exact name makes more likely.
func insideTable(rows []Row, i int, exact bool) bool {
	allowed := 1
	if exact {
		allowed = 5
	}
	for j := i - 1; j >= 0 && rows[j].Line+1 == rows[j+1].Line && filled(rows[j]) >= filled(rows[i]); j-- {
		if i-j > allowed {
			return true
		}
	}
	return false
}

// countTitles counts the rows above a table by shape alone: rows with a single
// cell, and narrower rows that a blank line sets apart.
func countTitles(rows []Row) int {
	width := commonWidth(rows)
	if width < 2 {
		return 0
	}
	titles := 0
	for i := 0; i+1 < len(rows); i++ {
		cells, apart := rows[i].Cells, rows[i+1].Line > rows[i].Line+1
		lone := filled(rows[i]) == 1 && hasText(cells[0])
		narrow := len(cells) < width || width > 2 && filled(rows[i]) < width-1
		switch {
		case lone && (narrow || apart) && titles == i, narrow && apart:
			titles = i + 1
		case !narrow:
			return titles
		}
	}
	return titles
}

// commonWidth returns the number of cells that most rows have, the larger in a tie.
func commonWidth(rows []Row) int {
	width, count := 0, map[int]int{}
	for _, row := range rows {
		n := len(row.Cells)
		if count[n]++; count[n] > count[width] || count[n] == count[width] && n > width {
			width = n
		}
	}
	return width
}

func filled(row Row) int {
	n := 0
	for _, cell := range row.Cells {
		if hasText(cell) {
			n++
		}
	}
	return n
}

// setHeader names the columns from the first rows of a table, of which
// rows[header] is the first that is no title. It returns the line on which the
// data may start.
func (r *Reader) setHeader(rows []Row, header int) int {
	top, body := rows[header], rows[header+1:]
	if len(top.Cells) == 1 && len(r.opts.Columns) == 0 || r.opts.NoHeader {
		return r.setNoHeader(top, body)
	}
	r.columns, r.info.HeaderLine = top.Cells, top.Line
	r.private = privateNames(top.Cells, body)
	if slices.ContainsFunc(rows[:header], func(title Row) bool { return filled(title) >= filled(top) }) {
		r.warnings.addf("skipped %s above the header on line %d", plural(header, "title row"), top.Line)
	}
	return top.Line + 1
}

// setNoHeader names the columns of a table whose first row is data, unless that
// row is just the name of the lone column.
func (r *Reader) setNoHeader(top Row, body []Row) int {
	if len(top.Cells) > 1 {
		r.columns = numbers(1, len(top.Cells))
		return top.Line
	}
	r.columns = []string{r.loneName()}
	switch {
	case r.opts.NoHeader:
	case fold(top.Cells[0]) == fold(r.loneName()):
		r.columns, r.info.HeaderLine = top.Cells, top.Line
		return top.Line + 1
	case !privateNames(top.Cells, body)[0]:
		r.warnings.suggestf(optionColumns, "line %d is read as an ID but looks like a column name; if it is one, ask for that column", top.Line)
	}
	return top.Line
}

// checkNumbered guards against a row of data that passes for the header because
// it holds the numbers by which the caller meant to choose columns.
func (r *Reader) checkNumbered() error {
	named := func(name string) bool {
		n, err := strconv.Atoi(name)
		return err != nil || n < 1 || n > len(r.columns) || len(match(r.columns, name)) == 0
	}
	if r.info.HeaderLine == 0 || len(r.opts.Columns) == 0 || slices.ContainsFunc(r.opts.Columns, named) {
		return nil
	}
	switch {
	case len(r.columns) > 1 && slices.Equal(r.columns, numbers(0, len(r.columns))): // as pandas names them
	case len(r.columns) > 1 && slices.Equal(r.columns, numbers(1, len(r.columns))), slices.Contains(r.private, false):
		r.warnings.suggestf(optionNoHeader, "line %d is read as the header, but may be data: the columns asked for are numbers", r.info.HeaderLine)
	default:
		return suggestf(optionNoHeader, "line %d holds the column numbers asked for, but looks like data; "+
			"say that the file has no header, or give its columns names", r.info.HeaderLine)
	}
	return nil
}

func numbers(first, count int) []string {
	names := make([]string, count)
	for i := range names {
		names[i] = strconv.Itoa(first + i)
	}
	return names
}

// checkData warns of a row that is probably not a record. The row is kept.
func (r *Reader) checkData(row Row) {
	if r.info.HeaderLine > 0 && slices.Equal(row.Cells, r.columns) {
		r.warnings.addf("line %d repeats the header and is read as data; were several files joined?", row.Line)
	}
	if len(row.Cells) == 1 {
		return
	}
	first := strings.TrimRight(row.Cells[0], ": ")
	for _, label := range [...]string{"total", "totals", "grand total", "subtotal"} {
		if len(first) == len(label) && strings.EqualFold(first, label) {
			r.warnings.addf("line %d looks like a row of sums and is read as data; remove it if it is not a record", row.Line)
		}
	}
}
