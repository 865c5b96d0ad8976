package producer

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// Summary says what was made of the records. It holds no ID.
type Summary struct {
	Rows     int
	Distinct int
	// Repeated counts the rows whose ID an earlier row has.
	Repeated int
	// FirstRepeat is the line of the first of those, or 0.
	FirstRepeat int
	// Empty counts the rows whose ID, or part of it, is empty. They never match.
	Empty int
	// Warnings describe IDs that may not be what their owner thinks they are.
	Warnings []string
}

// String gives the counts in one line.
func (s Summary) String() string {
	return fmt.Sprintf("%d rows: %d distinct IDs, %d repeated, %d empty", s.Rows, s.Distinct, s.Repeated, s.Empty)
}

// symptom is a sign that IDs were lost or damaged before Venn saw them.
type symptom int

const (
	healthy symptom = iota
	empty
	scientific
	decimal
	placeholder
	undecoded
	otherPayload
	symptoms
)

var symptomText = [symptoms]string{
	empty:        "an empty ID, or an empty part of one; such rows never match",
	scientific:   "an ID in scientific notation; a spreadsheet probably rounded long numbers, so export the column again as text",
	decimal:      "an ID that ends in .0; the column was probably stored as floating point (pandas does so when values are missing), and will not match whole numbers",
	placeholder:  "an ID such as NULL or NaN, probably a missing value; it will match another client's, so leave the cell empty instead",
	undecoded:    "a replacement character in the ID; the text was probably decoded with the wrong encoding before it was saved",
	otherPayload: "an ID that an earlier row has, with another payload; the first row's payload is used",
}

var (
	scientificPattern = regexp.MustCompile(`^[+-]?\d([.,]\d+[eE][+-]?|[eE]\+)\d{1,3}$`)
	decimalPattern    = regexp.MustCompile(`^[+-]?\d+\.00?$`)
	placeholders      = []string{"null", "nan", "none", "nil", "na", "n/a", "#n/a", "<na>", "nat", `\n`, "undefined"}
)

// diagnose looks at a trimmed part of an ID.
func diagnose(part string) symptom {
	numeric := len(part) < 32 && strings.ContainsAny(part, ".,+")
	switch {
	case numeric && scientificPattern.MatchString(part):
		return scientific
	case numeric && decimalPattern.MatchString(part):
		return decimal
	case len(part) < 10 && slices.Contains(placeholders, strings.ToLower(part)):
		return placeholder
	case strings.Contains(part, "\ufffd"):
		return undecoded
	}
	return healthy
}

// tally counts the rows with each symptom, and keeps the first line.
type tally [symptoms]struct{ rows, line int }

func (t *tally) note(s symptom, line int) {
	if t[s].rows++; t[s].rows == 1 || line < t[s].line {
		t[s].line = line
	}
}

func (t *tally) warnings() (warnings []string) {
	for s := empty; s < symptoms; s++ {
		if t[s].rows > 0 {
			warnings = append(warnings, fmt.Sprintf("%d row(s), first on line %d, have %s", t[s].rows, t[s].line, symptomText[s]))
		}
	}
	return warnings
}
