package producer

import (
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/vennstream/venn/internal/ascii"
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

var doubtSymptom = [...]symptom{
	recipe.Unreadable:     unreadable,
	recipe.DroppedLetters: droppedLetters,
	recipe.OddPhone:       oddPhone,
	recipe.Extension:      extension,
	recipe.Serial:         serial,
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
	case isGuarded(cell) && !steps.Cleans():
		return guarded
	case ascii.Printable(cell):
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

// isGuarded reports whether a cell is written so that a spreadsheet takes it for text.
func isGuarded(cell string) bool {
	quoted := len(cell) > 1 && cell[0] == '\'' && (isDigit(cell[1]) || cell[1] == '+')
	return quoted || strings.HasPrefix(cell, `="`)
}

// isInvisible spares the joiners, which are part of Persian and Indic spelling.
func isInvisible(r rune) bool {
	return unicode.IsControl(r) ||
		r > unicode.MaxASCII && unicode.Is(unicode.Cf, r) && !unicode.Is(unicode.Join_Control, r)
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
