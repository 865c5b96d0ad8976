//go:build unix

package main

import (
	"slices"
	"strings"
	"testing"
)

func TestSeriesGuideRunsAsWritten(t *testing.T) {
	d := newDesk(t)
	g := d.readGuide("series.md", func(string) bool { return false })
	g.script = strings.Replace(g.script, "kill $worker", "venn retract --key shop.key --round 2027-01-04\nkill $worker", 1)
	d.mentions(d.follow(g), append(slices.Collect(strings.Lines(g.shown)), `its sets for the rounds ["2027-01-05"] rested on that one`)...)
}
