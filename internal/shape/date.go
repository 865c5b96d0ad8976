package shape

import (
	"regexp"
	"strings"
)

var namedMonth = regexp.MustCompile(`(?i)^(\d\d?[ -]?)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?([ -]\d\d?,)?[ -]?\d{4}( |$)`)

var separatorTrait = [...]trait{'-': 0, '.': dots, '/': slashes}

func classifyDate(v string, has class) (Kind, trait) {
	if len(v) < len("1/2/34") || has&digit == 0 {
		return Unknown, 0
	}
	a, aSize := leadingNumber(v)
	if aSize > 0 && aSize < len(v) && strings.IndexByte("-/.", v[aSize]) >= 0 {
		separator := v[aSize : aSize+1]
		b, bSize := leadingNumber(v[aSize+1:])
		if rest, ok := strings.CutPrefix(v[aSize+1+bSize:], separator); ok && bSize <= 2 && b >= 1 {
			c, cSize := leadingNumber(rest)
			clock, traits := rest[cSize:], separatorTrait[separator[0]]
			switch {
			case clock != "" && !strings.Contains(clock, ":"):
			case aSize == 4 && b <= 12 && cSize <= 2 && c >= 1 && c <= 31:
				if traits != 0 || bSize+cSize < 4 {
					return WrittenDate, traits | yearFirst
				}
				return classifyClock(clock)
			case aSize <= 2 && min(a, b) <= 12 && max(a, b) <= 31 && (cSize == 4 || cSize == 2 && traits == slashes):
				if a > 12 {
					traits |= dayFirst
				} else if b > 12 {
					traits |= monthFirst
				}
				return WrittenDate, traits
			}
		}
	}
	if has&letter != 0 && (aSize > 0 && aSize <= 2 || has&space != 0) && namedMonth.MatchString(v) {
		return WrittenDate, monthName
	}
	return Unknown, 0
}

// classifyClock takes what follows an ISO date.
func classifyClock(clock string) (_ Kind, traits trait) {
	if clock == "" {
		return Date, 0
	}
	if clock[0] == 'T' {
		traits |= letterT
	}
	if i := strings.LastIndexAny(clock, "+-"); i >= 0 && strings.Trim(clock[i+1:], "0:") != "" {
		traits |= offset
	}
	return Timestamp, traits
}

// leadingNumber reads up to five digits, which is one more than a year has.
func leadingNumber(s string) (n, size int) {
	for ; size < min(5, len(s)) && s[size] >= '0' && s[size] <= '9'; size++ {
		n = 10*n + int(s[size]-'0')
	}
	return n, size
}
