package table

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"github.com/vennstream/venn/internal/fault"
)

// Find returns the index of each named column. An exact match wins; otherwise
// letter case, surrounding space and Unicode composition are ignored. A name
// that matches no column, or several, is an error.
func (r *Reader) Find(names ...string) ([]int, error) {
	indexes := make([]int, len(names))
	for i, name := range names {
		matches := match(r.columns, name)
		switch len(matches) {
		case 0:
			return nil, inputError{fmt.Errorf("no column %q: %w", name, r.describeColumns())}
		case 1:
			indexes[i] = matches[0]
		default:
			return nil, inputError{fmt.Errorf("column %q is ambiguous: columns %d and %d both match; "+
				"spell it exactly as the header does, or rename one", name, matches[0]+1, matches[1]+1)}
		}
	}
	return indexes, nil
}

// match returns the positions of name in names, or failing that of its other spellings.
func match(names []string, name string) []int {
	if exact := positions(names, name); len(exact) > 0 {
		return exact
	}
	return positions(foldAll(names), fold(name))
}

func positions(names []string, name string) []int {
	var found []int
	for i, n := range names {
		if n == name {
			found = append(found, i)
		}
	}
	return found
}

func fold(name string) string {
	return norm.NFC.String(cases.Fold().String(norm.NFD.String(strings.TrimSpace(name))))
}

func foldAll(names []string) []string {
	folded := make([]string, len(names))
	for i, name := range names {
		folded[i] = fold(name)
	}
	return folded
}

// describeColumns lists the columns, as far as their names cannot be data.
func (r *Reader) describeColumns() error {
	var advice string
	var options []fault.Option
	switch {
	case r.info.Format == formatList:
		advice, options = "; the file is read as a list of IDs, so name its format if it is a table", append(options, optionFormat)
	case r.info.Format == formatXLSX:
		advice, options = fmt.Sprintf("; this is sheet %.80q", r.info.Sheet), append(options, optionSheet)
	case r.opts.NoHeader && len(r.columns) > 1 && r.info.Separator != "":
		advice, options = "; "+asList, append(options, optionFormat)
	case len(r.columns) == 1 && r.info.Separator != "":
		advice, options = "; if the file has more columns, name their separator", append(options, optionSeparator)
	}
	if len(r.private) > 0 && !slices.Contains(r.private, false) {
		return fault.Suggest(suggestf(optionNoHeader, "line %d has %s, not shown because the line may be data; "+
			"if the file has no header, say so%s", r.info.HeaderLine, plural(len(r.columns), "column"), advice), options...)
	}
	return fault.Suggest(fmt.Errorf("the columns are %s%s", r.shownColumns(), advice), options...)
}

// shownColumns lists the columns, without the names that may be data.
func (r *Reader) shownColumns() string {
	names := slices.Clone(r.columns)
	for i, private := range r.private {
		if private {
			names[i] = "…"
		}
	}
	return quoteList(names)
}

func quoteList(names []string) string {
	const maxListed = 100
	var quoted []string
	for _, name := range names[:min(len(names), maxListed)] {
		quoted = append(quoted, fmt.Sprintf("%.80q", name))
	}
	if len(names) > maxListed {
		quoted = append(quoted, fmt.Sprintf("and %d more", len(names)-maxListed))
	}
	return strings.Join(quoted, ", ")
}

// privateNames marks the cells of a supposed header that a message must not
// show. In a file without a header they are IDs, so all are private unless one
// of them is evidently a name; and any that resembles its column stays private.
func privateNames(header []string, body []Row) []bool {
	private := make([]bool, len(header))
	named, address := false, false
	for i, name := range header {
		var below []string
		for _, row := range body {
			if i < len(row.Cells) && hasText(row.Cells[i]) {
				below = append(below, strings.TrimSpace(row.Cells[i]))
			}
		}
		name = strings.TrimSpace(name)
		named = named || evidentName(name, below)
		address = address || strings.Contains(name, "@")
		private[i] = coded(name) && slices.ContainsFunc(below, func(cell string) bool { return shape(cell) == shape(name) })
	}
	if !named || address {
		return slices.Repeat([]bool{true}, len(header))
	}
	return private
}

var (
	// usualName matches words that are common in column names and rare as data.
	usualName = regexp.MustCompile(`(?i)(^|[ _-])(e-?mail|(sur|user|first|last|full)?name|(user|uu|gu)?id|identifier|key|` +
		`code|phone|number|address|city|country|date|label|value|score|customer|account|col(umn)?)s?($|[ _-])`)
	// missingValue matches what exporters write for null.
	missingValue = regexp.MustCompile(`(?i)^(null|nan|none|n/?a|\\N|)$`)
	plainNumber  = regexp.MustCompile(`^[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?$`)
)

// evidentName reports whether name is a usual column name, or is a word above
// numbers, codes or addresses.
func evidentName(name string, below []string) bool {
	all := func(is func(string) bool) bool {
		return len(below) > 0 && !slices.ContainsFunc(below, func(cell string) bool { return !is(cell) })
	}
	switch {
	case missingValue.MatchString(name) || !unicode.IsLetter([]rune(name)[0]):
		return false
	case coded(name):
		return len(name) <= 4 && all(plainNumber.MatchString) // x0 or f12, but not a hash
	}
	return usualName.MatchString(name) || all(coded)
}

// coded reports whether s has a digit or an at sign, as most IDs do.
func coded(s string) bool { return strings.ContainsAny(s, "0123456789@") }

// shape reduces s to its pattern: both "ab-12" and "c-3" become "a-0".
func shape(s string) string {
	return string(slices.Compact([]rune(strings.Map(func(c rune) rune {
		switch {
		case unicode.IsDigit(c):
			return '0'
		case unicode.IsLetter(c):
			return 'a'
		}
		return c
	}, s))))
}
