package picture

import (
	"cmp"
	"strconv"
	"strings"
	"unicode"

	"github.com/vennstream/venn/internal/overlap"
)

// Widths of text, in columns.
const (
	nameColumns  = 63 // all of any valid name
	tagColumns   = 150
	titleColumns = 56
	noteColumns  = 92
)

// columnsOf is on the safe side: it takes all letters beyond the European scripts to be wide.
func columnsOf(r rune) int {
	const firstWide = 0x0590
	switch {
	case unicode.In(r, unicode.Mn, unicode.Me):
		return 0
	case r < firstWide, r == '…', r == '≤':
		return 1
	}
	return 2
}

func columns(text string) (n int) {
	for _, r := range text {
		n += columnsOf(r)
	}
	return n
}

// tame makes another party's text safe to lay out. It marks what XML forbids or what would turn
// a line around, drops accents that would pile up over other lines, and cuts the rest to a width.
func tame(text string, most int) string {
	const mostAccents = 2
	var out strings.Builder
	used, accents := 0, 0
	for _, r := range text {
		if !unicode.IsGraphic(r) {
			r = unicode.ReplacementChar
		}
		if accents++; columnsOf(r) > 0 {
			accents = 0
		}
		if used += columnsOf(r); used > most {
			return out.String() + "…"
		}
		if accents <= mostAccents {
			out.WriteRune(r)
		}
	}
	return out.String()
}

// wrap breaks a text into lines, after a space or a hyphen if the second half of the line has one.
func wrap(text string, most int) (lines []string) {
	for columns(text) > most {
		cut, pause, used := 0, 0, 0
		for i, r := range text {
			if used += columnsOf(r); used > most {
				cut = i
				break
			}
			if (r == ' ' || r == '-') && used > most/2 {
				pause = i + 1
			}
		}
		cut = cmp.Or(pause, cut)
		lines = append(lines, strings.TrimRight(text[:cut], " "))
		text = strings.TrimLeft(text[cut:], " ")
	}
	return append(lines, text)
}

func namesOf(t *overlap.Table) (names []string) {
	for _, client := range t.Clients {
		names = append(names, tame(client, nameColumns))
	}
	return names
}

// widest returns the width of the longest text.
func widest(f font, texts []string) (width int) {
	for _, text := range texts {
		width = max(width, f.width(text))
	}
	return width
}

// grouped gives "1,200".
func grouped(n int) string {
	text := strconv.Itoa(n)
	for i := len(text) - 3; i > 0; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	return text
}

// inWords gives "1,200", "fewer than 11" or "at most 1,200".
func inWords(f overlap.Figure) string {
	return strings.TrimSpace(tame(string(f.Bound), len(overlap.FewerThan)) + " " + grouped(f.N))
}

// inSigns is inWords for a tight place.
func inSigns(f overlap.Figure) string {
	signs := map[overlap.Bound]string{overlap.FewerThan: "<", overlap.AtMost: "≤"}
	return signs[f.Bound] + grouped(f.N)
}
