package picture

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/vennstream/venn/internal/overlap"
)

// lead is the line under the title.
func lead(t *overlap.Table) string {
	clients := fmt.Sprintf("%d clients", len(t.Clients))
	if len(t.LeftOut) > 0 {
		clients = fmt.Sprintf("%d of %d clients", len(t.Clients), len(t.Clients)+len(t.LeftOut))
	}
	if t.Union == nil {
		return clients + ". The number of IDs in all is left out, since it could give a hidden count away."
	}
	return fmt.Sprintf("%s, with %s distinct IDs in all.", clients, inWords(*t.Union))
}

var whyInWords = map[overlap.Why]string{
	overlap.Late:     "late: its set was not in when the round closed",
	overlap.Denied:   "denied: the grant may not open its set",
	overlap.Unusable: "unusable: its set does not fit the grant",
}

// drawLeftOut comes first, since no figure below counts these clients.
func drawLeftOut(c *canvas, t *overlap.Table) {
	if len(t.LeftOut) == 0 {
		return
	}
	c.heading("Left out, and in none of the figures")
	var names []string
	for _, absent := range t.LeftOut {
		names = append(names, tame(absent.Client, nameColumns))
	}
	const nameStart = barHeight + gap
	whyStart := nameStart + widest(nameFont, names) + gap
	for i, absent := range t.LeftOut {
		y := c.y + nameFont.lineHeight()/2
		c.circle(barHeight/2, y, barHeight/2, "unknown")
		c.label(nameStart, y, nameFont, names[i])
		c.label(whyStart, y, noteFont, cmp.Or(whyInWords[absent.Why], "left out"))
		c.y += nameFont.lineHeight()
	}
}

// drawNotes explains the bounds.
func drawNotes(c *canvas, t *overlap.Table) {
	if t.MinCount > 0 {
		c.y += gap
		c.note(fmt.Sprintf("The minimum count is %[1]s. "+
			"A smaller number, zero too, is hidden as “fewer than %[1]s” or <%[1]s.", grouped(t.MinCount)))
	}
	isUpperBound := func(f overlap.Figure) bool { return f.Bound == overlap.AtMost }
	if slices.ContainsFunc(slices.Concat(t.Sizes, t.HeldBy), isUpperBound) {
		c.y += gap
		c.note("“At most” or ≤ marks an upper bound: a set has not said how much of it is padding.")
	}
}
