package recipe

import (
	"errors"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/vennstream/venn/internal/fault"
)

// dateOrder is a set of the ways to read 04/03/1980.
type dateOrder uint8

const (
	dayFirst dateOrder = 1 << iota
	monthFirst
)

func (o dateOrder) String() string {
	return map[dateOrder]string{dayFirst: "dmy", monthFirst: "mdy"}[o]
}

func (s *Steps) setOrder(text string) error {
	for _, order := range []dateOrder{dayFirst, monthFirst} {
		if order.String() == strings.ToLower(text) && (s.order == 0 || s.order == order) {
			s.order = order
			return nil
		}
	}
	return fault.Inputf("a column takes one of date:dmy and date:mdy, and dates that start with the year need neither; got date:%.20s", text)
}

// Settle is for a column that had an Ambiguous date, once Apply has seen all of
// it. If its other dates fit only one order, that is then the column's order.
func (s *Steps) Settle() error {
	switch s.seen {
	case 0:
		return errors.New("no date in the column shows whether the day or the month comes first")
	case dayFirst | monthFirst:
		return errors.New("some dates in the column have the day first, and some the month")
	}
	s.order = s.seen
	return nil
}

var midnight = regexp.MustCompile(`^(?:t|,? +)(?:(?:00?:00(?::00(?:[.,]0+)?)?|000000)(?: ?am)?|12:00(?::00(?:\.0+)?)? ?am) ?(?:z|utc|gmt|[+-]\d\d(?::?\d\d)?)?$`)

// date gives YYYY-MM-DD. It reads no year of two digits, whose century would be
// a guess, and no time but midnight, whose day would depend on the zone.
func (s *Steps) date(text string) (string, Doubt) {
	fields, rest := dateFields(strings.ToLower(plain(text)))
	if len(fields) == 0 || rest != "" && rest != "." && !midnight.MatchString(rest) {
		return "", Unreadable
	}
	if f := fields[0]; len(fields) == 1 {
		switch {
		case len(f) != len("YYYYMMDD"):
			return serialDate(f)
		case f[4:6] <= "12":
			fields = []string{f[:4], f[4:6], f[6:]}
		default: // the digits of a century, where a month would be
			fields = []string{f[:2], f[2:4], f[4:]}
		}
	}
	var iso string
	switch a, b, c := fields[0], fields[1], fields[2]; {
	case len(a) == 4 && isNumber(a):
		iso = isoDate(a, b, c)
	case !isNumber(a):
		iso = isoDate(c, a, b)
	case !isNumber(b) || s.order == dayFirst:
		iso = isoDate(c, b, a)
	case s.order == monthFirst:
		iso = isoDate(c, a, b)
	default:
		switch dmy, mdy := isoDate(c, b, a), isoDate(c, a, b); {
		case dmy == mdy:
			iso = dmy
		case mdy == "":
			iso, s.seen = dmy, s.seen|dayFirst
		case dmy == "":
			iso, s.seen = mdy, s.seen|monthFirst
		default:
			return "", Ambiguous
		}
	}
	if iso == "" {
		return "", Unreadable
	}
	return iso, None
}

func isDigit(r rune) bool    { return r >= '0' && r <= '9' }
func isNumber(s string) bool { return isDigit(rune(s[0])) }

// dateFields takes three numbers or words from the start of text, or one number
// that stands for all three.
func dateFields(text string) (fields []string, rest string) {
	fields = make([]string, 0, 3)
	for len(fields) < 3 {
		if len(fields) > 0 {
			text = strings.TrimLeft(text, "-/., 年月년월")
		}
		rest = strings.TrimLeftFunc(text, isDigit)
		number := len(rest) < len(text)
		if !number {
			rest = strings.TrimLeftFunc(text, unicode.IsLower)
		}
		field := text[:len(text)-len(rest)]
		switch {
		case field == "":
			return nil, ""
		case number && len(fields) == 0 && (len(field) > 4 || rest == "" || rest == ".0"):
			return []string{field}, strings.TrimPrefix(rest, ".0")
		case number && len(rest) >= 2 && slices.Contains([]string{"st", "nd", "rd", "th"}, rest[:2]):
			rest = rest[2:]
		}
		fields, text = append(fields, field), rest
	}
	return fields, strings.TrimLeft(text, "日일")
}

// isoDate is empty if there is no such day. The month may be an English name.
func isoDate(year, month, day string) string {
	y, _ := strconv.Atoi(year)
	m, _ := strconv.Atoi(month)
	d, _ := strconv.Atoi(day)
	for named := time.January; m == 0 && len(month) >= 3 && named <= time.December; named++ {
		if strings.HasPrefix(strings.ToLower(named.String()), month) {
			m = int(named)
		}
	}
	t := time.Date(y, time.Month(m), d, 0, 0, 0, 0, time.UTC)
	if ty, tm, td := t.Date(); len(year) != 4 || y == 0 || ty != y || int(tm) != m || td != d {
		return ""
	}
	return t.Format(time.DateOnly)
}

// serialDate reads a spreadsheet's count of days, from 1901 on, unless it looks
// like a year or a filler.
func serialDate(number string) (string, Doubt) {
	n, err := strconv.Atoi(number)
	if err != nil || number[0] == '0' || n < 367 || n > 99999 || n >= 1800 && n <= 2100 || strings.Trim(number, "9") == "" {
		return "", Unreadable
	}
	return time.Date(1899, time.December, 30+n, 0, 0, 0, 0, time.UTC).Format(time.DateOnly), Serial
}
