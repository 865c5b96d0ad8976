package shape

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// Profile finds the shape of the values that it is given.
type Profile struct {
	values int
	kinds  [kinds]struct {
		values int
		traits trait
		// The length that a majority has, if any does, and by how many it leads.
		length, lead int
	}
	cases [both + 1]int
}

// Add takes a value that is not empty.
func (p *Profile) Add(value string) {
	has := scan(value)
	kind, traits := classify(value, has)
	if has&wideForm != 0 {
		traits |= wide
	}
	p.values++
	p.cases[has.letterCase()]++
	k := &p.kinds[kind]
	k.values++
	k.traits |= traits
	switch {
	case k.lead == 0:
		k.length, k.lead = len(value), 1
	case k.length == len(value):
		k.lead++
	default:
		k.lead--
	}
}

// Shape returns the shape of the values so far.
func (p *Profile) Shape() (s Shape) {
	for kind, k := range p.kinds {
		if s.traits |= k.traits & wide; 4*k.values > 3*p.values {
			s.Kind, s.traits = Kind(kind), s.traits|k.traits
		}
	}
	k := p.kinds[s.Kind]
	switch s.Kind {
	case Digits, Grouped, Hex, Base64, Timestamp, WrittenDate:
		if 100*k.lead >= 98*k.values {
			s.Length = k.length
		}
	case Unknown:
		if 4*(p.kinds[Words].values+p.kinds[Text].values) > 3*p.values {
			s.Kind = Text
		}
	}
	for _, c := range []Case{lower, upper, both} {
		if p.cases[c] > 0 && s.Kind != Base64 && s.Kind != Timestamp {
			s.letters |= c
		}
	}
	return s
}

// Resembles reports whether a word would pass unnoticed among the values: they
// are mostly words, and mostly in its letter case.
func (p *Profile) Resembles(word string) bool {
	return 4*p.kinds[Words].values > 3*p.values && 2*p.cases[scan(word).letterCase()] > p.values
}

// class is a set of kinds of character.
type class uint16

const (
	digit class = 1 << iota
	lowerHex
	upperHex
	lowerOther
	upperOther
	uncased
	space
	dash
	dot
	slash
	plus
	colon
	bracket
	at
	wideForm
	other

	grouping = digit | space | dash | dot | slash | plus | bracket
	hexDigit = digit | lowerHex | upperHex
	letter   = lowerHex | upperHex | lowerOther | upperOther | uncased
)

var asciiClass = func() (table [utf8.RuneSelf]class) {
	for c := range table {
		table[c] = other
	}
	for characters, c := range map[string]class{
		"0123456789": digit, "abcdef": lowerHex, "ABCDEF": upperHex, "ghijklmnopqrstuvwxyz": lowerOther, "GHIJKLMNOPQRSTUVWXYZ": upperOther,
		" ": space, "-": dash, ".,": dot, "/": slash, "+": plus, ":": colon, "()": bracket, "@": at, "'": uncased,
	} {
		for _, r := range characters {
			table[r] = c
		}
	}
	return table
}()

func scan(value string) (has class) {
	plain := 0
	for ; plain < len(value) && value[plain] < utf8.RuneSelf; plain++ {
		has |= asciiClass[value[plain]]
	}
	for _, r := range value[plain:] {
		switch {
		case r < utf8.RuneSelf:
			has |= asciiClass[r]
		case r >= '！' && r <= '～':
			has |= wideForm
		case unicode.IsLower(r):
			has |= lowerOther
		case unicode.IsUpper(r):
			has |= upperOther
		case unicode.IsLetter(r) || unicode.IsMark(r) || r == '’':
			has |= uncased
		default:
			has |= other
		}
	}
	return has
}

func (c class) only(allowed class) bool { return c&^allowed == 0 }

func (c class) letterCase() Case {
	switch small, capital := c&(lowerHex|lowerOther) != 0, c&(upperHex|upperOther) != 0; {
	case small && capital:
		return both
	case small:
		return lower
	case capital:
		return upper
	}
	return 0
}

func classify(v string, has class) (Kind, trait) {
	n := len(v)
	switch {
	case has == digit && n > 1 && v[0] == '0':
		return Digits, leadingZero
	case has == digit, has == digit|dash && strings.LastIndexByte(v, '-') == 0:
		return Digits, 0
	case has&at != 0 && v[0] != '@':
		return Email, 0
	case has.only(hexDigit) && n >= 16:
		return Hex, 0
	case has.only(hexDigit|dash) && n == 36 && v[8] == '-' && v[23] == '-':
		return UUID, 0
	case has&(space|dot|colon) == 0 && has.letterCase() == both && (n == 43 || n >= 24 && n%4 == 0 && v[n-1] == '='):
		return Base64, 0
	case has&digit == 0 && has.only(letter|space|dash|dot):
		return Words, 0
	}
	if kind, traits := classifyDate(v, has); kind != Unknown {
		return kind, traits
	}
	switch {
	case has.only(digit|plus) && v[0] == '+':
		return Phone, 0
	case has.only(grouping) && v[0] == '+':
		return Phone, spaced
	case has == digit|dot && strings.Count(v, ".") == 1:
		return Decimal, 0
	case has.only(grouping):
		return Grouped, 0
	}
	return Text, 0
}
