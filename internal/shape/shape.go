// Package shape says coarsely what a column of IDs looks like, and warns when
// the shapes of a round's sets show that equal things will not match.
//
// A shape is words from fixed lists, a length, and one byte of a hash of the
// column's name. It quotes no value.
package shape

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// Kind is what most of a column's values are.
type Kind uint8

// The kinds. Their names, not their numbers, are stored.
const (
	Unknown Kind = iota // no values, or none that prevail
	Words
	Text
	Digits
	Decimal
	Grouped // digits with separators
	Phone
	Email
	Hex
	Base64
	UUID
	Date
	Timestamp
	WrittenDate
	kinds
)

var kindNames = [kinds]string{
	"mixed", "words", "text", "digits", "decimals", "grouped digits", "phone", "email", "hex", "base64", "UUID", "date", "timestamp", "non-ISO date",
}

// Case is the letter case of a value, or a set of those.
type Case uint8

const (
	lower Case = 1 << iota
	upper
	both // in one value
)

// trait is a set of things that some of a column's values have.
type trait uint16

const (
	leadingZero trait = 1 << iota
	wide
	dayFirst
	monthFirst
	yearFirst
	monthName
	slashes
	dots
	letterT
	offset
	spaced // a phone number with separators
)

const layoutTraits = yearFirst | monthName | slashes | dots | letterT | offset

// Shape describes a column.
type Shape struct {
	Kind    Kind
	Length  int // if nearly all values have one, and its kind makes it of use
	letters Case
	traits  trait
	role    uint8 // of the column's name, in an ID of several; else 0
}

// String describes the shape to a person.
func (s Shape) String() string {
	text := kindNames[s.Kind]
	if s.Length > 0 {
		text += " of length " + strconv.Itoa(s.Length)
	}
	if s.traits&leadingZero != 0 {
		text += ", leading zeros"
	}
	if s.traits&wide != 0 {
		text += ", full-width characters"
	}
	if s.traits&spaced != 0 {
		text += ", with separators"
	}
	switch s.traits & (dayFirst | monthFirst) {
	case dayFirst:
		text += ", day first"
	case monthFirst:
		text += ", month first"
	}
	switch s.letters {
	case 0:
		return text
	case lower:
		return text + ", lower case"
	case upper:
		return text + ", upper case"
	case both:
		return text + ", capitalised"
	}
	return text + ", mixed case"
}

// Encode returns the form that is sealed with a set.
func (s Shape) Encode() string {
	return fmt.Sprintf("%s;%d %d %d %d", kindNames[s.Kind], s.Length, s.letters, s.traits, s.role)
}

// decode reads another party's shape. One that it cannot read says nothing.
func decode(text string) (s Shape) {
	name, numbers, _ := strings.Cut(text, ";")
	kind := slices.Index(kindNames[:], name)
	if _, err := fmt.Sscan(numbers, &s.Length, &s.letters, &s.traits, &s.role); err != nil || kind < 0 {
		return Shape{}
	}
	s.Kind = Kind(kind)
	return s
}

// synonyms gives the names of one kind of column one role.
var synonyms = map[string]string{
	"first": "given", "fore": "given", "f": "given", "last": "family", "sur": "family", "l": "family",
	"dob": "born", "dateofbirth": "born", "birthdate": "born", "birthday": "born",
	"mail": "email", "emailaddress": "email", "tel": "phone", "telephone": "phone", "mobile": "phone", "phonenumber": "phone",
	"zip": "postcode", "zipcode": "postcode", "postalcode": "postcode",
}

// Named returns s with the role of a column of that name, from which Compare
// tells that two sets have the same columns in another order.
func (s Shape) Named(column string) Shape {
	name := strings.TrimSuffix(strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, column), "name")
	if role, ok := synonyms[name]; ok {
		name = role
	}
	if strings.ContainsFunc(column, unicode.IsLetter) { // numbered columns have no names
		s.role = max(1, sha256.Sum256([]byte(name))[0])
	}
	return s
}
