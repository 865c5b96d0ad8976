//go:build unix

package main

import (
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestNetworksGuideRunsAsWritten(t *testing.T) {
	d := newDesk(t)
	g := d.readGuide("networks.md", func(string) bool { return false })
	transcript := d.follow(g)
	d.mentions(transcript, slices.Collect(strings.Lines(g.shown))...)
	d.mentions(d.read("north/overlaps.html"), "west and harbour: 389")
	digests := regexp.MustCompile(`digest [0-9a-f-]{19}`).FindAllString(transcript, -1)
	if len(digests) != 5 || len(slices.Compact(digests)) != 1 {
		t.Errorf("the hospitals got %q", digests)
	}
	if strings.Contains(d.read("analyst/north.csv"), "P") {
		t.Error("the analyst has patient numbers")
	}
}
