//go:build unix

package main

import (
	"slices"
	"strings"
	"testing"
)

func TestLinkingGuideRunsAsWritten(t *testing.T) {
	d := newDesk(t)
	g := d.readGuide("linking.md", func(commands string) bool {
		return strings.Contains(commands, "--key") || strings.Contains(commands, "go test")
	})
	d.mentions(d.follow(g), slices.Collect(strings.Lines(g.shown))...)
	var pairs []string
	clinic, insurer := d.parse(d.read("linked/clinic.csv")), d.parse(d.read("linked/insurer.csv"))
	for i := 1; i < len(clinic); i++ {
		pairs = append(pairs, clinic[i][0]+insurer[i][0])
	}
	d.equal(strings.Join(slices.Sorted(slices.Values(pairs)), " "), "c1i4 c2i2 c3i1 c4i3")
}
