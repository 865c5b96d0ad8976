package policy

import (
	"strings"
	"testing"
)

func TestDoubtGivesTheLikelyMeaning(t *testing.T) {
	for a, want := range map[Attribute]string{
		"purpose:training,year:2026": `["purpose:training" "year:2026"]`,
		"a=1; b=2":                   `["a:1" "b:2"]`,
		"site:a year:2026":           `["site:a" "year:2026"]`,
		"dept:art,law":               `["dept:art" "dept:law"]`,
		"audited,trial":              `["audited" "trial"]`,
		"day=7":                      `mean "day:7"`,
		"day = 7":                    `mean "day:7"`,
		"audited":                    "",
		"dept:art history":           "",
		"city:lyon, fr":              "",
		"at:2026-01-01 10:30":        "",
		"src:https://x.org/?a=b":     "",
	} {
		if got := a.Doubt(); !strings.Contains(got, want) || (got == "") != (want == "") {
			t.Errorf("%s: got %q, want %s", a, got, want)
		}
	}
}
