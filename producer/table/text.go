package table

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// sampleBytes ends the sample early when lines are long.
const sampleBytes = 1 << 20

var (
	codeFence = regexp.MustCompile("^```[a-z]*\\s*$")
	jsonStart = regexp.MustCompile(`^\s*(\[\s*($|\{)|\{\s*($|"))`)
	markup    = regexp.MustCompile(`(?i)^\s*<(\?xml|!doctype|html|table)\b`)
)

// openText reads the header of CSV, TSV, a list or JSON Lines.
func (r *Reader) openText(data *bufio.Reader, in input) error {
	src, err := r.newLines(data)
	if err != nil {
		return err
	}
	r.info.Format = cmp.Or(r.opts.Format, in.hint, formatCSV)
	sample := src.lookAhead(sampleRows, sampleBytes)
	if len(sample) == 0 {
		r.openEmpty()
		return src.failed()
	}
	first := sample[0]
	switch detect := r.opts.Format == ""; {
	case codeFence.Match(first.text):
		return fmt.Errorf("line %d is a Markdown code fence; remove the fences above and below the table", first.number)
	case detect && markup.Match(first.text):
		return errors.New("the file is HTML or XML, not a table; export it as CSV or xlsx")
	case detect && in.hint == formatList:
		if len(r.opts.Columns) > 0 && jsonStart.Match(first.text) && json.Valid(maskNonFinite(first.text)) {
			return r.openJSONL(src, in)
		}
	case r.info.Format == formatJSONL || detect && jsonStart.Match(first.text):
		return r.openJSONL(src, in)
	case r.info.Format == formatList:
		r.openList(src)
		return nil
	}
	return r.openDelimited(src)
}

// openDelimited reads the header of CSV or TSV. A file that is a list by its
// name stays one unless it shows a header, as Excel's "Unicode Text" does.
func (r *Reader) openDelimited(src *lines) error {
	separator := r.opts.Separator
	if declared, ok := declaredSeparator(src.ahead[0]); ok {
		separator, src.ahead = cmp.Or(separator, declared), src.ahead[1:]
	}
	separators := []string{",", "\t", ";", "|"}
	switch {
	case separator != "":
		separators = []string{separator}
	case r.opts.Format == formatTSV:
		separators = []string{"\t"}
	case r.info.Format == formatTSV:
		separators = []string{"\t", ",", ";", "|"}
	}
	d := detectDialect(src.ahead, separators, r.opts)
	if r.info.Format == formatList && separator == "" && (d.found == 0 || len(d.rows[d.header].Cells) == 1) {
		r.openList(src)
		return nil
	}
	r.info.Format, r.info.Separator = formatCSV, d.separator
	if d.separator == "\t" {
		r.info.Format = formatTSV
	}
	// The header may be the very line that could not be read.
	if err := src.failed(); err != nil && (d.found < len(r.opts.Columns) || len(d.rows) == 0) {
		return err
	}
	if d.broken != nil && (len(d.rows) == 0 || d.found == 0 && d.brokenAt < d.rows[d.header].Line) {
		return d.broken
	}
	if len(d.rows) == 0 {
		r.openEmpty()
	} else {
		src.ahead = src.ahead[d.rows[d.header].Line-src.ahead[0].number:]
	}
	r.readDelimited(newRecords(src, d.separator, d.padded), d)
	return nil
}

func (r *Reader) readDelimited(src *records, d dialect) {
	start, trailing := 0, false
	if len(d.rows) > 0 {
		start, trailing = r.setHeader(d.rows, d.header), d.trailing()
	}
	r.next = func() (Row, error) {
		row, err := src.next()
		if err == nil && row.Line < start {
			row, err = src.next()
		}
		width := len(r.columns)
		switch {
		case err != nil:
			return Row{}, err
		case start == 0:
			return Row{}, fmt.Errorf("line %d: the table starts below more than %d empty rows; remove them", row.Line, sampleRows)
		case trailing && len(row.Cells) == width+1 && row.Cells[width] == "":
			row.Cells = row.Cells[:width]
		case len(row.Cells) != width:
			return Row{}, r.ragged(row)
		}
		if len(src.ends) > 0 && src.swallowsRows(row.Cells) {
			r.warnings.addf("lines %d to %d look like rows but are read as one, because a quote opens on the first and closes on the last; "+
				"if the quotes are text, put their cells in quotes and double them", row.Line, src.current.number)
		}
		r.checkData(row)
		return row, nil
	}
}

const asList = "if each whole line is an ID, read the file as a list"

func (r *Reader) ragged(row Row) error {
	option, advice := optionSeparator, "put cells that hold the separator in quotes, or check the separator"
	switch {
	case len(r.columns) == 1:
		option, advice = optionFormat, asList
	case len(row.Cells) < len(r.columns):
		advice = "complete or remove the row, or check the separator"
	}
	return suggestf(option, "line %d has %s but the table has %s; %s",
		row.Line, plural(len(row.Cells), "cell"), plural(len(r.columns), "column"), advice)
}

// evenSeparator returns a separator that nearly all lines of a list have equally
// often, if there is one. A comma before a space is prose, as in "Doe, Jo".
func evenSeparator(rows []Row) string {
	for _, separator := range []string{",", ";", "|"} {
		lines := map[int]int{}
		for _, row := range rows {
			n := strings.Count(row.Cells[0], separator)
			if separator == "," && n == 1 && strings.Contains(row.Cells[0], ", ") {
				continue
			}
			if lines[n]++; n > 0 && lines[n]*10 >= len(rows)*9 {
				return separator
			}
		}
	}
	return ""
}

// openList reads a file in which each line is one cell, whatever it holds.
func (r *Reader) openList(src *lines) {
	r.info.Format = formatList
	var rows []Row
	for _, l := range slices.DeleteFunc(slices.Clone(src.ahead), line.blank) {
		rows = append(rows, Row{Line: l.number, Cells: []string{string(l.text)}})
	}
	start := r.setNoHeader(rows[0], rows[1:])
	if first := strings.TrimSpace(rows[0].Cells[0]); len(first) > 1 && first[0] == '"' && first[len(first)-1] == '"' {
		r.warnings.suggestf(optionFormat, "line %d is in quotes, which in a list are part of the ID; if they are not, read the file as csv", rows[0].Line)
	}
	if separator := evenSeparator(rows); separator != "" && r.opts.Format == "" {
		r.warnings.suggestf(optionFormat, "the lines look like rows with a %s between their cells, but each whole line is read as an ID; "+
			"if the file is a table, read it as csv", separatorName(separator))
	}
	r.next = func() (Row, error) {
		l, err := src.nextFilled()
		if err == nil && l.number < start {
			l, err = src.nextFilled()
		}
		if err != nil {
			return Row{}, err
		}
		if bytes.IndexByte(l.text, '\t') >= 0 && bytes.IndexByte(bytes.TrimSpace(l.text), '\t') >= 0 {
			r.warnings.suggestf(optionFormat, "line %d has a tab, which in a list is part of the ID; if the file is a table, read it as tsv", l.number)
		}
		return Row{Line: l.number, Cells: []string{string(l.text)}}, nil
	}
}
