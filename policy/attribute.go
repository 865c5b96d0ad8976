package policy

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

// MaxAttributeBytes is the greatest length of an attribute in canonical form.
const MaxAttributeBytes = 256

// maxRawBytes bounds the text worth canonicalising. Folding and composing can
// shorten text, so it is well above MaxAttributeBytes.
const maxRawBytes = 16 * MaxAttributeBytes

// The names that Venn itself gives to a set.
const (
	roundName   = "round"
	dateName    = "date"
	excludeName = "exclude"
)

var errTooLong = fmt.Errorf("is longer than %d bytes; shorten it", MaxAttributeBytes)

// An Attribute is a word or name:value in canonical form: case-folded, in NFC,
// and without spaces or a pair of double quotes around the whole, the name or
// the value. The name ends at the first colon.
type Attribute string

// A Set holds the attributes of one published set, sorted and distinct.
type Set []Attribute

// ParseSet puts attrs in canonical form. It allows any name, and refuses an
// empty attribute, name or value, invalid UTF-8, control characters and
// anything longer than [MaxAttributeBytes].
func ParseSet(attrs ...string) (Set, error) {
	parsed := make([]Attribute, len(attrs))
	for i, text := range attrs {
		a, err := canonical(text)
		if err != nil {
			return nil, fmt.Errorf("attribute %q %w", clip(text, 60), err)
		}
		parsed[i] = a
	}
	return Set(nil).With(parsed...), nil
}

// Asserted is [ParseSet] for the attributes a client chooses: it also refuses
// the reserved names round, date and exclude.
func Asserted(attrs ...string) (Set, error) {
	s, err := ParseSet(attrs...)
	if err != nil {
		return nil, err
	}
	for _, a := range s {
		if name, _ := a.split(); name == roundName || name == dateName || name == excludeName {
			return nil, fmt.Errorf("attribute %q uses the name %q, which Venn sets by itself; choose another name", a, name)
		}
	}
	return s, nil
}

// Round returns round:<tag> in canonical form. A tag that cannot stand in an
// attribute (blank, too long, or with control characters) is replaced by
// "sha256-" and its digest in hex, so [ParseSet] always accepts the result.
func Round(tag string) Attribute { return reserved(roundName, tag) }

// Exclude returns exclude:<grant>, formed as [Round] forms its result.
func Exclude(grant string) Attribute { return reserved(excludeName, grant) }

// Date returns date:<UTC day of t>. A time outside the years 0 to 9999 counts
// as the nearest day within them.
func Date(t time.Time) Attribute {
	return Attribute(dateName + ":" + dates.format(dayNumber(t)))
}

// With returns the sorted, distinct union of s and more in a new slice.
func (s Set) With(more ...Attribute) Set {
	union := slices.Concat(s, more)
	slices.Sort(union)
	return slices.Compact(union)
}

// split returns the name and the value, which is empty for a word.
func (a Attribute) split() (name, value string) {
	name, value, _ = strings.Cut(string(a), ":")
	return name, value
}

func reserved(name, value string) Attribute {
	if a, err := canonical(name + ":" + value); err == nil {
		return a
	}
	return Attribute(fmt.Sprintf("%s:sha256-%x", name, sha256.Sum256([]byte(value))))
}

// canonical turns text into an Attribute. Its errors continue a sentence whose
// subject is the text.
func canonical(text string) (Attribute, error) {
	if len(text) > maxRawBytes {
		return "", errTooLong
	}
	if !utf8.ValidString(text) {
		return "", errors.New("is not valid UTF-8; convert it to UTF-8")
	}
	text = trim(fold(text))
	name, value, hasValue := strings.Cut(text, ":")
	switch {
	case text == "":
		return "", errors.New("is empty; write a word or name:value")
	case name == "":
		return "", errors.New("has no name before the colon; write name:value")
	case hasValue && value == "":
		return "", errors.New("has no value after the colon; write name:value")
	case strings.ContainsFunc(text, isControl):
		return "", errors.New("contains a control character; remove it")
	case len(text) > MaxAttributeBytes:
		return "", errTooLong
	case fold(text) != text:
		// Normalisation is not stable on very long runs of combining marks.
		return "", errors.New("has too many combining marks in a row; remove some")
	}
	return Attribute(text), nil
}

// fold returns the NFC form of Unicode's canonical caseless form of text.
func fold(text string) string {
	folded := cases.Fold().String(norm.NFD.String(text))
	// Cherokee folds to upper case, but cases.Fold swaps its two cases.
	folded = strings.Map(func(r rune) rune {
		if unicode.Is(unicode.Cherokee, r) {
			return unicode.ToUpper(r)
		}
		return r
	}, folded)
	return norm.NFC.String(folded)
}

// trim removes spaces and paired quotes from around the name, the value and
// the whole, until none is left.
func trim(text string) string {
	for {
		next := text
		if name, value, ok := strings.Cut(text, ":"); ok {
			next = unwrap(name) + ":" + unwrap(value)
		}
		if next = unwrap(next); next == text {
			return text
		}
		text = next
	}
}

func unwrap(text string) string {
	text = strings.TrimSpace(text)
	if len(text) >= 2 && text[0] == '"' && text[len(text)-1] == '"' {
		return text[1 : len(text)-1]
	}
	return text
}

func isControl(r rune) bool {
	return unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp)
}
