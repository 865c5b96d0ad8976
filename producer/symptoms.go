package producer

import (
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/vennstream/venn/internal/recipe"
)

// symptom is a sign that IDs were lost or damaged before Venn saw them.
type symptom int

const (
	healthy symptom = iota
	// These leave a row out.
	empty
	missing
	unreadable
	placeholder

	keptPlaceholder
	suspect
	frequent
	scientific
	decimal
	rounded
	guarded
	undecoded
	mojibake
	invisible
	droppedLetters
	oddPhone
	extension
	serial
	otherPayload
	symptoms
)

// A symptom without a text is counted, and is no cause for a warning.
var symptomText = [symptoms]struct{ kind, text string }{
	empty:           {"empty", "an empty ID, or an empty part of one; such rows never match"},
	unreadable:      {"unreadable", "a value that the normalisers cannot read; such rows are left out"},
	placeholder:     {"placeholder", "an ID such as NULL or NaN, probably a missing value, as are the nil UUID and the hash of nothing; such rows are left out"},
	keptPlaceholder: {"kept-placeholder", "an ID such as NULL or NaN, probably a missing value; it is kept, and will match another client's"},
	suspect:         {"suspect", "an ID such as unknown, 0 or 999999999 that looks out of place; it will match another client's, unless it is named as missing"},
	frequent:        {"frequent", "one value that is far more common than any other; if it is a filler, name it as missing"},
	scientific:      {"scientific", "an ID in scientific notation; a spreadsheet probably rounded long numbers, so export the column again as text"},
	decimal:         {"decimal", "an ID that ends in .0; the column was probably stored as floating point (pandas does so when values are missing) or as decimals, and will not match whole numbers"},
	rounded:         {"rounded", "a long number with only zeros after its 15th digit; a spreadsheet probably rounded it, so export the column again as text"},
	guarded:         {"guarded", `an ID written as '123 or ="123", to keep a spreadsheet from changing it; it will not match 123 without the step digits`},
	undecoded:       {"undecoded", "a replacement character in the ID; the text was probably decoded with the wrong encoding before it was saved"},
	mojibake:        {"mojibake", "an ID with characters such as Ã© for é; UTF-8 was probably read in another encoding, now or before the file was saved"},
	invisible:       {"invisible", "an invisible character in the ID, such as a direction mark, a line break or a colour code; remove it, in the file or with a step such as digits or name"},
	droppedLetters:  {"dropped-letters", "letters that the step digits dropped, so that different IDs may match; give that step only to columns of numbers, as in COLUMN=digits"},
	oddPhone:        {"odd-phone", "a phone number that is not in use where it was taken to be; one of another region needs its +code"},
	extension:       {"extension", "a phone number whose extension was dropped, so that it matches the others at that number"},
	serial:          {"serial-date", "a number that was read as a spreadsheet's date, in days since 1900; if it counts from another day, export the column again as dates"},
	otherPayload:    {"other-payload", "an ID that an earlier row has, with another payload; the first row's payload is used"},
}

// ofFields rewords those texts for a set with rules.
var ofFields = strings.NewReplacer(", in column ", ", in field ", "an empty ID, or an empty part of one", "no value in any field",
	"such rows are left out", "such values count as missing", "an ID", "a value", "the ID", "a value")

var doubtSymptom = [...]symptom{
	recipe.Unreadable: unreadable, recipe.DroppedLetters: droppedLetters, recipe.OddPhone: oddPhone, recipe.Extension: extension, recipe.Serial: serial,
}

var (
	scientificPattern = regexp.MustCompile(`^[+-]?\d([.,]\d+[eE][+-]?|[eE]\+)\d{1,3}$`)
	decimalPattern    = regexp.MustCompile(`^[+-]?\d+\.0+$`)
)

func isDigit(c byte) bool { return c >= '0' && c <= '9' }

// diagnose looks at a trimmed cell that is not empty, and passes over what the
// column's steps mend.
func diagnose(cell string, steps *recipe.Steps) symptom {
	numeric := len(cell) < 80 && isDigit(cell[len(cell)-1]) && strings.ContainsAny(cell, ".,+")
	switch {
	case numeric && scientificPattern.MatchString(cell):
		return scientific
	case numeric && !steps.Parses() && decimalPattern.MatchString(cell):
		return decimal
	case (len(cell) > 1 && cell[0] == '\'' && (isDigit(cell[1]) || cell[1] == '+') || strings.HasPrefix(cell, `="`)) && !steps.Cleans():
		return guarded
	case !strings.ContainsFunc(cell, func(r rune) bool { return r < ' ' || r > '~' }):
		return healthy
	case strings.Contains(cell, "\ufffd"):
		return undecoded
	case isMojibake(cell):
		return mojibake
	case !steps.Cleans() && strings.ContainsFunc(cell, isInvisible), strings.Contains(cell, "\x1b["):
		return invisible
	}
	return healthy
}

// isInvisible spares the joiners, which are part of Persian and Indic spelling.
func isInvisible(r rune) bool {
	return unicode.IsControl(r) || r > unicode.MaxASCII && unicode.Is(unicode.Cf, r) && !unicode.Is(unicode.Join_Control, r)
}

// isMojibake reports whether text is UTF-8 beyond ASCII that was read as
// Windows-1252 or Latin-1.
func isMojibake(text string) bool {
	raw := make([]byte, 0, 64)
	for _, r := range text {
		b, ok := byte(r), r <= unicode.MaxLatin1
		if !ok {
			if b, ok = charmap.Windows1252.EncodeRune(r); !ok {
				return false
			}
		}
		raw = append(raw, b)
	}
	return utf8.Valid(raw) && utf8.RuneCount(raw) < len(raw)
}

// count is a number of rows, and the first line among them.
type count struct{ rows, line int }

func (c *count) note(line int) { c.add(count{1, line}) }

func (c *count) add(more count) {
	if more.rows > 0 && (c.rows == 0 || more.line < c.line) {
		c.line = more.line
	}
	c.rows += more.rows
}

// tally counts the rows with each symptom.
type tally [symptoms]count

// finding describes a symptom of a column, whose name the text has if named is set.
func (s symptom) finding(c count, column string, named bool) Finding {
	where := ""
	if named {
		where = fmt.Sprintf(", in column %.80q,", column)
	}
	return Finding{
		Kind: symptomText[s].kind, Column: column, Rows: c.rows, Line: c.line,
		Text: fmt.Sprintf("%d row(s), first on line %d, have%s %s", c.rows, c.line, where, symptomText[s].text),
	}
}
