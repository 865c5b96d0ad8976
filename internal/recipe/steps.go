package recipe

import (
	"cmp"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/vennstream/venn/internal/ascii"
	"github.com/vennstream/venn/internal/fault"
)

// The steps, in the order in which they apply. A column has at most one of the
// first four, which say what kind of thing it holds.
const (
	Email          = "email"
	Phone          = "phone"
	Name           = "name"
	Date           = "date"
	Lower          = "lower"
	Digits         = "digits"
	NoLeadingZeros = "no-leading-zeros"
	SHA256         = "sha256"
	Hashed         = "hashed" // the column's owner has applied the steps, SHA256 last
)

// Doubt is what a step has to say of a value.
type Doubt uint8

// The doubts. The first two come with no value.
const (
	None           Doubt = iota
	Unreadable           // the step cannot read the value
	Ambiguous            // a date that needs the order of day and month
	DroppedLetters       // Digits dropped letters
	OddPhone             // not a number that is in use, as far as is known today
	Extension            // a phone number lost its extension
	Serial               // a number was taken for a spreadsheet's count of days
)

// Steps form the values of one column. The zero value trims and composes only.
// A Steps learns the order of dates from the values, so it serves one column of
// one table, and is not safe for concurrent use.
type Steps struct {
	shared sharedSteps
	// The rest describes one client's spelling.
	region string
	order  dateOrder
	hashed bool

	seen dateOrder // the orders that some value has needed
}

type sharedSteps struct {
	kind                                string
	lower, digits, noLeadingZeros, hash bool
}

// ParseSteps reads STEP[,STEP…].
func ParseSteps(list string) (s Steps, err error) {
	for step := range strings.SplitSeq(list, ",") {
		if err := s.add(step); err != nil {
			return s, err
		}
	}
	return s, nil
}

func (s *Steps) add(step string) error {
	step = strings.Trim(step, ` "`)
	name, option, hasOption := strings.Cut(step, ":")
	if hasOption && name != Phone && name != Date {
		name = step
	}
	switch name {
	case "":
	case Email, Phone, Name, Date:
		if s.shared.kind != "" && s.shared.kind != name {
			return fault.Inputf("one column cannot take both %s and %s; give each its column, as in COLUMN=%[2]s", s.shared.kind, name)
		}
		s.shared.kind = name
	case Lower:
		s.shared.lower = true
	case Digits:
		s.shared.digits = true
	case NoLeadingZeros:
		s.shared.noLeadingZeros = true
	case SHA256, Hashed:
		if s.shared.hash && s.hashed != (name == Hashed) {
			return fault.Inputf("a column is either plain, for sha256, or hashed, and not both")
		}
		s.shared.hash, s.hashed = true, name == Hashed
	default:
		return fault.Inputf("%.40q is not a normaliser; there are email, phone, name, date, lower, digits, no-leading-zeros, sha256 and hashed", step)
	}
	switch {
	case !hasOption:
		return nil
	case name == Phone:
		return s.setRegion(option)
	}
	return s.setOrder(option)
}

// names lists the steps as all clients must have them.
func (s sharedSteps) names() []string {
	when := func(on bool, name string) string {
		if on {
			return name
		}
		return ""
	}
	names := []string{s.kind, when(s.lower, Lower), when(s.digits, Digits), when(s.noLeadingZeros, NoLeadingZeros), when(s.hash, SHA256)}
	return slices.DeleteFunc(names, func(name string) bool { return name == "" })
}

// Shared returns the steps without one client's spelling, as ParseSteps reads them.
func (s *Steps) Shared() string { return strings.Join(s.shared.names(), ",") }

// String returns the steps with their spelling, as ParseSteps reads them.
func (s *Steps) String() string {
	names := s.shared.names()
	if option := cmp.Or(s.region, s.order.String()); option != "" {
		names[0] += ":" + option
	}
	if s.hashed {
		names[len(names)-1] = Hashed
	}
	return strings.Join(names, ",")
}

// Cleans reports whether the steps remove stray quotes and invisible characters.
func (s *Steps) Cleans() bool { return s.shared.digits || s.shared.kind != "" || s.hashed }

// Parses reports whether the steps read a value as a date or a phone number,
// however it is spelt.
func (s *Steps) Parses() bool { return !s.hashed && (s.shared.kind == Date || s.shared.kind == Phone) }

// Reads says what a value must be, to explain one that is Unreadable.
func (s *Steps) Reads() string {
	switch {
	case s.hashed:
		return "hashed reads a SHA-256 digest in hex or base64"
	case s.shared.kind == Email:
		return "email reads one address"
	case s.shared.kind == Name:
		return "name needs a letter or digit, and no replacement character"
	case s.shared.kind == Date:
		return s.String() + " reads a day with a year of four digits, and no time but midnight"
	case s.region == "":
		return "phone reads numbers that start with +; for others give their region, as in phone:US"
	}
	return "phone reads whole numbers of " + s.region + ", and others that start with +"
}

// Trim removes white space from both ends, and the zero-width characters that
// copying and pasting leaves.
func Trim(s string) string {
	if s != "" && isVisibleASCII(s[0]) && isVisibleASCII(s[len(s)-1]) {
		return s
	}
	return strings.TrimFunc(s, func(r rune) bool { return unicode.IsSpace(r) || r == '\ufeff' || r == '\u200b' })
}

// Apply forms a trimmed value. The result is empty if the value is, if nothing
// is left of it, or if the doubt is Unreadable or Ambiguous.
//
// What it returns for a value must never change, since sets of different
// releases are intersected. A doubt that comes with a value may.
func (s *Steps) Apply(value string) (_ string, doubt Doubt) {
	if !ascii.Printable(value) {
		value = norm.NFC.String(value)
	}
	if value == "" {
		return "", None
	}
	if s.hashed {
		return readHash(value)
	}
	switch s.shared.kind {
	case Email:
		value, doubt = email(value)
	case Phone:
		value, doubt = phone(value, s.region)
	case Name:
		value, doubt = name(value)
	case Date:
		value, doubt = s.date(value)
	}
	if s.shared.lower {
		value = lower(value)
	}
	if s.shared.digits {
		digits := strings.Map(asciiDigit, value)
		if len(digits) < len(value) && strings.ContainsFunc(value, unicode.IsLetter) {
			doubt = DroppedLetters
		}
		value = digits
	}
	for s.shared.noLeadingZeros && len(value) > 1 && value[0] == '0' {
		value = value[1:]
	}
	if s.shared.hash && value != "" {
		value = hash(value)
	}
	return value, doubt
}

func isVisibleASCII(c byte) bool { return c > ' ' && c <= '~' }
