package policy

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/width"
)

// excerptBytes is how much of the line an error shows on each side of the place.
const excerptBytes = 60

// A SyntaxError says where and why [Parse] refused a policy.
type SyntaxError struct {
	Line   int    // from 1
	Column int    // in characters, from 1
	Reason string // the cause, without the place

	before, after string // the line on each side of the place, ready to print
}

// Error returns three lines: the place and the reason, the text around the
// place, and a caret under it.
func (e *SyntaxError) Error() string {
	place := fmt.Sprintf("column %d", e.Column)
	if e.Line > 1 {
		place = fmt.Sprintf("line %d, %s", e.Line, place)
	}
	indent := strings.Repeat(" ", displayWidth(e.before))
	return fmt.Sprintf("invalid policy at %s: %s\n  %s%s\n  %s^", place, e.Reason, e.before, e.after, indent)
}

// errorAt returns the error for the given byte offset in text.
func errorAt(text string, offset int, reason string) *SyntaxError {
	before := text[strings.LastIndexByte(text[:offset], '\n')+1 : offset]
	after, _, _ := strings.Cut(text[offset:], "\n")
	e := &SyntaxError{
		Line:   1 + strings.Count(text[:offset], "\n"),
		Column: 1 + utf8.RuneCountInString(before),
		Reason: reason,
	}
	if len(before) > excerptBytes {
		before = ellipsis + strings.ToValidUTF8(before[len(before)-excerptBytes:], "")
	}
	spaces := strings.NewReplacer("\t", " ", "\r", "")
	e.before = printable(spaces.Replace(before))
	e.after = printable(spaces.Replace(clip(after, excerptBytes)))
	return e
}

// displayWidth returns how many terminal cells text takes.
func displayWidth(text string) int {
	cells := 0
	for _, r := range text {
		switch kind := width.LookupRune(r).Kind(); {
		case unicode.Is(unicode.Mn, r):
		case kind == width.EastAsianWide || kind == width.EastAsianFullwidth:
			cells += 2
		default:
			cells++
		}
	}
	return cells
}
