package workbook

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"
)

// formatKind is what a number format makes of a cell. Formats that only round
// or decorate, such as 0.00 or a currency, are plain: the value is the data.
type formatKind int

const (
	plain    formatKind = iota
	padded              // 00000
	masked              // 000-00-0000
	date                // without a time of day
	dateTime            // with one
	clock               // a time of day
	elapsed             // hours that may pass 24
)

type numberFormat struct {
	kind formatKind
	code string
}

// builtinKind classifies the formats that a file names by number alone. Those
// from 27 to 36 and from 50 to 58 are East Asian.
func builtinKind(id int) formatKind {
	switch {
	case id == 22:
		return dateTime
	case id == 46:
		return elapsed
	case id >= 18 && id <= 21, id == 32, id == 33, id == 45, id == 47:
		return clock
	case id >= 14 && id <= 17, id >= 27 && id <= 36, id >= 50 && id <= 58:
		return date
	}
	return plain
}

var (
	// decoration matches the parts of a format code that are not placeholders.
	decoration  = regexp.MustCompile(`(?i)"[^"]*"|[\\_*].|\[[^\]]*\]|general|am/pm|e[+-]`)
	elapsedUnit = regexp.MustCompile(`(?i)\[(h+|m+|s+)\]`)
)

func parseFormat(code string) numberFormat {
	const maxCode = 255 // as in Excel
	if len(code) > maxCode {
		return numberFormat{}
	}
	bare := strings.ToLower(decoration.ReplaceAllString(code, ""))
	first, _, _ := strings.Cut(bare, ";")
	hasTime, hasDate := strings.ContainsAny(first, "hs"), strings.ContainsAny(first, "yd")
	f := numberFormat{code: code}
	switch {
	case elapsedUnit.MatchString(code):
		f.kind = elapsed
	case hasTime && hasDate:
		f.kind = dateTime
	case hasTime:
		f.kind = clock
	case hasDate || strings.Contains(first, "m"):
		f.kind = date
	case len(code) > 1 && strings.Trim(code, "0") == "":
		f.kind = padded
	case strings.Count(first, "0") > 1 && strings.Trim(bare, "0#-+/() ;@") == "" && !strings.Contains(code, "*"):
		f.kind = masked
	}
	return f
}

func (w *Workbook) readStyles(part string) error {
	if w.parts[part] == nil {
		return nil
	}
	const maxStyles = 1 << 16 // as in Excel
	custom := map[string]numberFormat{}
	return w.each(part, func(e element) {
		switch id := e.attr("numFmtId"); {
		case e.name == "numFmt" && e.parent == "numFmts":
			custom[id] = parseFormat(e.attr("formatCode"))
		case e.name == "xf" && e.parent == "cellXfs" && len(w.formats) < maxStyles:
			f, ok := custom[id]
			if n, err := strconv.Atoi(id); !ok && err == nil {
				f.kind = builtinKind(n)
			}
			w.formats = append(w.formats, f)
		}
	})
}

// format returns the number format of a style. A cell without one has the first.
func (w *Workbook) format(style string) numberFormat {
	if i, _ := strconv.Atoi(style); i >= 0 && i < len(w.formats) {
		return w.formats[i]
	}
	return numberFormat{}
}

// excelDigits is how many digits of a number Excel keeps.
const excelDigits = 15

func allDigits(s string) bool {
	return s != "" && !strings.ContainsFunc(s, func(c rune) bool { return c < '0' || c > '9' })
}

// number returns the text of a numeric cell.
func (r *Rows) number(value string, format numberFormat) string {
	f, err := strconv.ParseFloat(value, 64)
	if err != nil || math.IsInf(f, 0) || math.IsNaN(f) {
		return value
	}
	if text, ok := r.book.timeText(f, format.kind); ok {
		return text
	}
	// Whole numbers are copied, so that a float does not round a long one.
	text := strings.TrimSuffix(value, ".0")
	if !allDigits(strings.TrimPrefix(text, "-")) {
		text = strconv.FormatFloat(f, 'f', -1, 64)
	}
	long := math.Abs(f) >= math.Pow10(excelDigits)
	if long {
		r.warn("cell %s is a number of more than 15 digits, and Excel keeps only 15; " +
			"if it is an ID, import the original with that column as Text")
	}
	switch {
	case !allDigits(text):
	case format.kind == padded:
		return strings.Repeat("0", max(0, len(format.code)-len(text))) + text
	case format.kind == masked && !long:
		shown, err := r.book.masks.apply(format.code, int64(f))
		if err == nil {
			return shown
		}
		r.warn("cell %s has a number format that cannot be applied, so any leading zeros are lost; format the column as Text")
	}
	return text
}

// timeText writes a serial day number in ISO 8601. A time of day that the
// format hides is kept.
func (w *Workbook) timeText(serial float64, kind formatKind) (string, bool) {
	const (
		year10000 = 2958466
		day       = 24 * 60 * 60 * 1000
		clockText = "15:04:05.999"
	)
	if kind < date || serial < 0 || serial >= year10000 {
		return "", false
	}
	epoch := time.Date(1899, time.December, 30, 0, 0, 0, 0, time.UTC)
	switch {
	case w.date1904:
		epoch = time.Date(1904, time.January, 1, 0, 0, 0, 0, time.UTC)
	case serial < 60: // Excel counts a 29 February 1900
		epoch = epoch.AddDate(0, 0, 1)
	}
	ms := int64(math.Round(serial * day))
	t := time.UnixMilli(epoch.UnixMilli() + ms).UTC()
	switch {
	case kind == elapsed:
		return fmt.Sprintf("%02d:%s", ms/(day/24), t.Format("04:05.999")), true
	case kind == clock && ms < day:
		return t.Format(clockText), true
	case kind == date && ms%day == 0:
		return t.Format(time.DateOnly), true
	}
	return t.Format(time.DateOnly + "T" + clockText), true
}

// isoText returns a date that the file stores in ISO 8601, without the midnight
// that some writers add.
func isoText(value string, format numberFormat) string {
	if day, rest, _ := strings.Cut(value, "T"); format.kind == date && strings.Trim(rest, "0:.Z") == "" {
		return day
	}
	return value
}

// masks applies formats such as 000-00-0000, in a cell of a workbook that
// excelize keeps in memory.
type masks struct {
	file   *excelize.File
	styles map[string]int
}

func (m *masks) apply(code string, n int64) (text string, err error) {
	const sheet, cell, maxMasks = "Sheet1", "A1", 256
	defer func() {
		if recover() != nil {
			err = errDamaged
		}
	}()
	if m.file == nil {
		m.file, m.styles = excelize.NewFile(), map[string]int{}
	}
	style, ok := m.styles[code]
	if !ok {
		if len(m.styles) == maxMasks {
			return "", errDamaged
		}
		if style, err = m.file.NewStyle(&excelize.Style{CustomNumFmt: &code}); err != nil {
			return "", err
		}
		m.styles[code] = style
	}
	if err := m.file.SetCellInt(sheet, cell, n); err != nil {
		return "", err
	}
	if err := m.file.SetCellStyle(sheet, cell, cell, style); err != nil {
		return "", err
	}
	return m.file.GetCellValue(sheet, cell)
}

func (m *masks) close() error {
	if m.file == nil {
		return nil
	}
	return m.file.Close()
}
