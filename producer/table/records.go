package table

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// records reads delimited records with encoding/csv. It feeds the parser one
// line at a time, which adds what the parser lacks: a limit on a record's size,
// CR as a line end, and line ends inside quotes that stay as they were.
type records struct {
	lines     *lines
	parser    *csv.Reader
	separator string
	padded    bool // a space after a separator is not part of the cell

	current line
	pending []byte   // what the parser has not yet taken of current
	fed     bool     // the parser has all of current, with its end
	size    int      // bytes in the record so far
	ends    []string // the line ends inside the record
	texts   []string // its lines, if the parser trims
	slab    []string // has room for cells beyond its length
}

func newRecords(src *lines, separator string, padded bool) *records {
	r := &records{lines: src, separator: separator, padded: padded}
	r.parser = csv.NewReader(r)
	r.parser.Comma, _ = utf8.DecodeRuneInString(separator)
	r.parser.FieldsPerRecord = -1
	// With a tab or a space as separator, trimming would swallow empty cells.
	r.parser.TrimLeadingSpace = padded && strings.TrimSpace(separator) != ""
	return r
}

// Read feeds the parser. It asks for a second line only inside quotes.
func (r *records) Read(p []byte) (int, error) {
	if r.fed {
		l, err := r.lines.next()
		if err != nil {
			return 0, err
		}
		if r.size += len(l.text) + len(r.current.end); r.size > MaxRecordBytes {
			return 0, errLongRecord
		}
		r.ends = append(r.ends, r.current.end)
		r.feed(l)
	}
	n := copy(p, r.pending)
	r.pending = r.pending[n:]
	if n < len(p) {
		p[n] = '\n'
		n++
		r.fed = true
	}
	return n, nil
}

func (r *records) feed(l line) {
	r.current, r.pending, r.fed = l, l.text, false
	if r.parser.TrimLeadingSpace {
		r.texts = append(r.texts, string(l.text))
	}
}

var errLongRecord = errors.New("record too long")

// next returns the next record that is not blank, or io.EOF. After a broken
// quote it can be called again, and goes on at the next line.
func (r *records) next() (Row, error) {
	for {
		first, err := r.lines.nextFilled()
		if err != nil {
			return Row{}, err
		}
		if err := checkWidth(first.number, r.leastWidth(first)); err != nil {
			return Row{Line: first.number}, err
		}
		r.size, r.ends, r.texts = len(first.text), r.ends[:0], r.texts[:0]
		cells, err := r.parse(first)
		if err != nil {
			return Row{Line: first.number}, err
		}
		// A lone "" is how exporters write an empty cell in a one-column table.
		if len(cells) > 1 && !slices.ContainsFunc(cells, hasText) {
			continue
		}
		r.restoreEnds(cells)
		if r.padded {
			r.unpad(cells)
		}
		return Row{Line: first.number, Cells: cells}, checkWidth(first.number, len(cells))
	}
}

// parse returns the cells of the record that starts at a line. One without quotes
// needs no parser.
func (r *records) parse(first line) ([]string, error) {
	if !r.padded && bytes.IndexByte(first.text, '"') < 0 {
		return r.split(first.text), nil
	}
	r.feed(first)
	cells, err := r.parser.Read()
	if err != nil {
		return r.rescue(first, err)
	}
	return cells, nil
}

// split is strings.Split, with one allocation for the cells of many rows.
func (r *records) split(text []byte) []string {
	const slabCells = 256
	if len(r.slab) == cap(r.slab) {
		r.slab = make([]string, 0, slabCells)
	}
	cells := r.slab[len(r.slab):]
	for cell := range strings.SplitSeq(string(text), r.separator) {
		cells = append(cells, cell)
	}
	r.slab = r.slab[:min(len(r.slab)+len(cells), cap(r.slab))]
	return slices.Clip(cells)
}

// leastWidth counts the cells of a long line up to its first quote, which is
// far cheaper than parsing millions of them.
func (r *records) leastWidth(l line) int {
	if len(l.text) < MaxColumns {
		return 1
	}
	unquoted, _, _ := bytes.Cut(l.text, []byte(`"`))
	return 1 + bytes.Count(unquoted, []byte(r.separator))
}

// rescue splits a line of TSV whose quotes are plain text, as databases write
// it, and explains any other parse error.
func (r *records) rescue(first line, err error) ([]string, error) {
	bare := errors.Is(err, csv.ErrBareQuote)
	if bare && r.separator == "\t" && len(r.ends) == 0 {
		cells := strings.Split(string(first.text), "\t")
		if !slices.ContainsFunc(cells, func(c string) bool { return strings.HasPrefix(strings.TrimSpace(c), `"`) }) {
			return cells, nil
		}
	}
	switch {
	case bare:
		return nil, suggestf(optionSeparator, "line %d: a quote inside a cell that is not in quotes; "+
			"put the cell in quotes and double the quote, or check the separator", r.current.number)
	case errors.Is(err, errLongRecord):
		return nil, fmt.Errorf("line %d: the record is longer than the limit of %s; look for a quote that is not closed",
			first.number, byteSize(MaxRecordBytes))
	case errors.Is(err, csv.ErrQuote):
		return nil, suggestf(optionSeparator, "line %d: a quote is not closed, or text follows the closing quote; "+
			"double any quote inside a quoted cell, or check the separator", first.number)
	}
	return nil, err
}

// swallowsRows reports whether a quoted cell reads as rows of the table, as it
// does when two stray quotes pair up: each of its lines has the separators that
// a row would have there. Prose puts a space after them.
func (r *records) swallowsRows(cells []string) bool {
	for column, cell := range cells {
		parts := strings.FieldsFunc(cell, func(c rune) bool { return c == '\n' || c == '\r' })
		rows := len(parts) > 1
		for i, part := range parts {
			want := len(cells) - 1
			if i == 0 {
				want -= column
			} else if i == len(parts)-1 {
				want = column
			}
			n := strings.Count(part, r.separator)
			rows = rows && n == want && (n == 0 || r.padded || strings.Count(part, r.separator+" ") < n)
		}
		if rows {
			return true
		}
	}
	return false
}

// restoreEnds puts the file's own line ends back where the parser saw LF.
func (r *records) restoreEnds(cells []string) {
	ends := r.ends
	for i := 0; len(ends) > 0 && i < len(cells); i++ {
		parts := strings.Split(cells[i], "\n")
		for j := range len(parts) - 1 {
			parts[j], ends = parts[j]+ends[0], ends[1:]
		}
		cells[i] = strings.Join(parts, "")
	}
}

// unpad leaves the cells without the one space after each separator. Where the
// parser has trimmed, it took all leading space, so the rest is put back.
func (r *records) unpad(cells []string) {
	for i := range cells {
		if r.parser.TrimLeadingSpace {
			top, _ := r.parser.FieldPos(0)
			number, column := r.parser.FieldPos(i)
			text := r.texts[number-top]
			start := min(column-1, len(text))
			if strings.HasPrefix(text[start:], `"`) {
				continue
			}
			cells[i] = text[len(strings.TrimRightFunc(text[:start], unicode.IsSpace)):start] + cells[i]
		}
		if i > 0 {
			cells[i] = strings.TrimPrefix(cells[i], " ")
		}
	}
}

// isPadded reports whether l has separators outside quotes, and a space after
// every one but a last.
func isPadded(l line, separator string) (padded, separated bool) {
	for i, part := range bytes.Split(bytes.TrimSuffix(l.text, []byte(separator)), []byte(`"`)) {
		if i%2 == 1 {
			continue
		}
		n := bytes.Count(part, []byte(separator))
		if n != bytes.Count(part, []byte(separator+" ")) {
			return false, true
		}
		separated = separated || n > 0
	}
	return separated, separated
}

func hasText(cell string) bool { return strings.TrimSpace(cell) != "" }
