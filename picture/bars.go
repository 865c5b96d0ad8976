package picture

import (
	"fmt"

	"github.com/vennstream/venn/internal/overlap"
)

const (
	longestBar = 360
	barHeight  = 14
)

// bar is for the IDs that are held by so many clients, from first to last.
type bar struct {
	first, last int
	figure      overlap.Figure
}

// barsOf joins a run of empty or hidden rows into one bar, as a large network has dozens.
func barsOf(heldBy []overlap.Figure) (bars []bar) {
	for i, f := range heldBy {
		if i > 0 && f == heldBy[i-1] && (f.N == 0 || f.Hidden()) {
			bars[len(bars)-1].last++
		} else {
			bars = append(bars, bar{i + 1, i + 1, f})
		}
	}
	return bars
}

func (b bar) words() (label, count string) {
	switch {
	case b.first < b.last:
		return fmt.Sprintf("%d to %d clients", b.first, b.last), inWords(b.figure) + " each"
	case b.first == 1:
		return "1 client", inWords(b.figure)
	}
	return fmt.Sprintf("%d clients", b.first), inWords(b.figure)
}

func drawBars(c *canvas, t *overlap.Table) {
	c.heading("IDs by how many clients hold them")
	if len(t.HeldBy) == 0 {
		c.note("These figures are left out, since a hidden count could be worked out from them.")
		return
	}
	bars, labelEnd, most := barsOf(t.HeldBy), 0, 1
	for _, b := range bars {
		label, _ := b.words()
		labelEnd = max(labelEnd, plainFont.width(label))
		if !b.figure.Hidden() {
			most = max(most, b.figure.N)
		}
	}
	for _, b := range bars {
		y := c.y + rowHeight/2
		length, class := b.shape(most)
		label, count := b.words()
		c.text(labelEnd, y, plainFont, end, label)
		if length > 0 {
			c.rect(box{labelEnd + gap, y - barHeight/2, length, barHeight}, class)
		}
		c.label(labelEnd+gap+length+gap/2, y, plainFont, count)
		c.y += rowHeight
	}
}

// shape tells a bound from a number by its outline, which needs no colour.
func (b bar) shape(most int) (length int, class string) {
	if b.figure.N > 0 {
		length = max(2, int(longestBar*float64(b.figure.N)/float64(most)))
	}
	switch b.figure.Bound {
	case overlap.FewerThan:
		return barHeight, "unknown"
	case overlap.AtMost:
		return length, "bound"
	}
	return length, "bar"
}
