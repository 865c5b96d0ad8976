package table

import (
	"bytes"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

var separatorNames = map[string]string{",": "comma", ";": "semicolon", "\t": "tab", "|": "pipe", " ": "space"}

func separatorName(separator string) string {
	if name, ok := separatorNames[separator]; ok {
		return name
	}
	return strconv.Quote(separator)
}

// parseSeparator turns what the user typed into one character, or "" for none.
func parseSeparator(s string) (string, error) {
	for separator, name := range separatorNames {
		if strings.EqualFold(s, name) {
			return separator, nil
		}
	}
	if s == `\t` {
		return "\t", nil
	}
	if utf8.RuneCountInString(s) > 1 || strings.ContainsAny(s, "\"\r\n\x00\ufffd") {
		return "", suggestf(optionSeparator, "the separator %q is not usable: give one character other than a quote, "+
			"or comma, semicolon, tab, pipe or space", s)
	}
	return s, nil
}

// declaredSeparator reads Excel's "sep=;" line. Saved again by a spreadsheet,
// the line may be in quotes or have empty cells after it.
func declaredSeparator(l line) (string, bool) {
	text := bytes.TrimPrefix(l.text, []byte(`"`))
	if len(text) < 5 || !bytes.EqualFold(text[:4], []byte("sep=")) {
		return "", false
	}
	c, _ := utf8.DecodeRune(text[4:])
	separator, err := parseSeparator(string(c))
	return separator, err == nil && len(bytes.Trim(text[4:], separator+`" `)) == 0
}

// dialect is one way to split a sample of lines into records.
type dialect struct {
	separator string
	padded    bool
	rows      []Row // the sample's records that parse
	broken    error // why the first of the others does not
	brokenAt  int   // and on which line it starts
	header    int   // index in rows
	found     int   // how many of the asked columns the header has
}

func tryDialect(sample []line, separator string, opts Options) dialect {
	d := dialect{separator: separator}
	d.parse(sample, true, opts)
	if len(d.rows) > 0 {
		d.padded = mostlyPadded(sample[d.rows[d.header].Line-sample[0].number:], separator)
	}
	if d.padded {
		return d
	}
	strict := dialect{separator: separator}
	strict.parse(sample, false, opts)
	// A space before an opening quote can only be padding, whatever the header does.
	if d.padded = strict.broken != nil && d.broken == nil; d.padded {
		return d
	}
	return strict
}

func (d *dialect) parse(sample []line, padded bool, opts Options) {
	src := newRecords(replay(sample), d.separator, padded)
	for len(src.lines.ahead) > 0 {
		row, err := src.next()
		if err == nil {
			d.rows = append(d.rows, row)
		} else if d.broken == nil && !atEnd(err) {
			d.broken, d.brokenAt = err, row.Line
		}
	}
	d.header, d.found = locateHeader(d.rows, opts)
}

// mostlyPadded reports whether the first line, and at least half of the lines
// below it, put a space after every separator.
func mostlyPadded(sample []line, separator string) bool {
	if padded, _ := isPadded(sample[0], separator); !padded || separator == " " {
		return false
	}
	balance := 0
	for _, l := range sample[1:] {
		if padded, separated := isPadded(l, separator); padded {
			balance++
		} else if separated && len(bytes.Trim(l.text, separator)) > 0 {
			balance--
		}
	}
	return balance >= 0
}

// rank orders dialects: by the asked columns they find, then by whether they
// split the header, then by how many rows they split alike.
func (d dialect) rank() []int {
	if len(d.rows) == 0 {
		return nil
	}
	width := len(d.rows[d.header].Cells)
	if width == 1 {
		return []int{d.found}
	}
	alike := 0
	for _, row := range d.rows {
		if len(row.Cells) == width {
			alike++
		}
	}
	return []int{d.found, alike, width}
}

// detectDialect tries each separator. The earliest wins a tie.
func detectDialect(sample []line, separators []string, opts Options) dialect {
	best := tryDialect(sample, separators[0], opts)
	for _, separator := range separators[1:] {
		if !slices.ContainsFunc(sample, func(l line) bool { return bytes.Contains(l.text, []byte(separator)) }) {
			continue
		}
		if d := tryDialect(sample, separator, opts); slices.Compare(d.rank(), best.rank()) > 0 {
			best = d
		}
	}
	return best
}

// trailing reports whether every row of the sample ends in a separator that
// the header lacks.
func (d dialect) trailing() bool {
	width, body := len(d.rows[d.header].Cells), d.rows[d.header+1:]
	return len(body) > 1 && !slices.ContainsFunc(body, func(row Row) bool {
		return len(row.Cells) != width+1 || row.Cells[width] != ""
	})
}
