package recipe

import (
	"strings"

	"github.com/nyaruka/phonenumbers"

	"github.com/vennstream/venn/internal/fault"
)

func (s *Steps) setRegion(region string) error {
	switch region = strings.ToUpper(region); {
	case phonenumbers.GetCountryCodeForRegion(region) == 0:
		return fault.Inputf("%.20q is not a region for phone; give a country's two letters, as in phone:US or phone:GB", region)
	case s.region != "" && s.region != region:
		return fault.Inputf("one column cannot take both phone:%s and phone:%s", s.region, region)
	}
	s.region = region
	return nil
}

// phone gives E.164. Which ranges are in use changes every month, so that only
// raises a doubt: a number is refused for what the plans themselves rule out.
func phone(s, region string) (string, Doubt) {
	const shortest, longest = len("+") + 7, len("+") + 15
	s = plain(s)
	if whole, fraction, _ := strings.Cut(s, "."); fraction == "0" { // once a floating-point number
		s = whole
	}
	number, err := phonenumbers.Parse(s, region)
	if err != nil || strings.Contains(s, "E+") || strings.Contains(s, "e+") {
		return "", Unreadable
	}
	e164 := phonenumbers.Format(number, phonenumbers.E164)
	national, american := strings.CutPrefix(e164, "+1")
	switch {
	case len(e164) < shortest || len(e164) > longest || american && (len(national) != 10 || national[0] < '2'):
		return "", Unreadable
	case number.GetExtension() != "":
		return e164, Extension
	case s[0] == '+' && !phonenumbers.IsPossibleNumber(number), s[0] != '+' && !phonenumbers.IsValidNumber(number):
		return e164, OddPhone
	}
	return e164, None
}
