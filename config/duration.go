package config

import (
	"errors"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// Duration is a length of time. As a [pflag.Value] it reads what
// [time.ParseDuration] does, after an optional number of 24-hour days (30d,
// 1d12h), and refuses negative values.
type Duration time.Duration

const day = 24 * time.Hour

// daysSyntax splits a duration into its days and the rest.
var daysSyntax = regexp.MustCompile(`^(\d{1,30}(?:\.\d{1,30})?)d(\d.*)?$`)

// Set parses text.
func (d *Duration) Set(text string) error {
	text = strings.TrimSpace(text)
	if strings.HasPrefix(text, "-") {
		return errors.New("a duration cannot be negative; remove the minus sign")
	}
	days := "0"
	if m := daysSyntax.FindStringSubmatch(text); m != nil {
		days, text = m[1], "0"+m[2]
	}
	rest, err := time.ParseDuration(text)
	whole, fits := multiply(days, int64(day))
	if err != nil || !fits || whole > math.MaxInt64-int64(rest) {
		return errors.New("expected a duration with a unit, such as 90s, 15m, 72h or 30d, under 292 years")
	}
	*d = Duration(whole) + Duration(rest)
	return nil
}

// String returns the duration in a form that Set reads, in days if they are whole.
func (d Duration) String() string {
	if d == 0 {
		return "0"
	}
	if time.Duration(d)%day == 0 {
		return strconv.FormatInt(int64(time.Duration(d)/day), 10) + "d"
	}
	text := time.Duration(d).String()
	if strings.HasSuffix(text, "m0s") {
		text = strings.TrimSuffix(text, "0s")
	}
	if strings.HasSuffix(text, "h0m") {
		text = strings.TrimSuffix(text, "0m")
	}
	return text
}

// Type names the value in a command's help.
func (Duration) Type() string { return "duration" }
