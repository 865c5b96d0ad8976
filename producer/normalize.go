package producer

import (
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
)

// Normalizer is a step that each part of an ID goes through, after it has been
// trimmed and put in NFC. All clients of a round must use the same ones.
type Normalizer string

// The normalisers, in the order in which they apply.
const (
	Lower          Normalizer = "lower"            // letters to lower case
	Digits         Normalizer = "digits"           // keep only digits, as 0 to 9
	NoLeadingZeros Normalizer = "no-leading-zeros" // 007 to 7, 000 to 0
)

func newRecipe(idColumns int, normalizers []Normalizer) (crypto.Recipe, error) {
	known := []Normalizer{Lower, Digits, NoLeadingZeros}
	recipe := crypto.Recipe{IDColumns: idColumns}
	for _, n := range normalizers {
		if !slices.Contains(known, n) {
			return recipe, fault.Inputf("%.40q is not a normaliser; there are lower, digits and no-leading-zeros", n)
		}
	}
	for _, n := range known {
		if slices.Contains(normalizers, n) {
			recipe.Normalizers = append(recipe.Normalizers, string(n))
		}
	}
	return recipe, nil
}

// trim also removes the zero-width characters that copying and pasting leaves.
func trim(s string) string {
	return strings.TrimFunc(s, func(r rune) bool { return unicode.IsSpace(r) || r == '\ufeff' || r == '\u200b' })
}

// normalize takes a trimmed part of an ID.
func normalize(s string, recipe crypto.Recipe) string {
	s = norm.NFC.String(s)
	for _, n := range recipe.Normalizers {
		switch Normalizer(n) {
		case Lower:
			// A capital sigma has two small forms, which must meet.
			s = norm.NFC.String(strings.Map(func(r rune) rune {
				if r == 'ς' {
					return 'σ'
				}
				return unicode.ToLower(r)
			}, s))
		case Digits:
			s = strings.Map(asciiDigit, s)
		case NoLeadingZeros:
			for len(s) > 1 && s[0] == '0' {
				s = s[1:]
			}
		}
	}
	return s
}

// asciiDigit maps a decimal digit of any script to ASCII, and drops all else.
// Unicode lays digits out in runs of ten from zero.
func asciiDigit(r rune) rune {
	if !unicode.IsDigit(r) {
		return -1
	}
	zero := r
	for unicode.IsDigit(zero - 1) {
		zero--
	}
	return '0' + (r-zero)%10
}
