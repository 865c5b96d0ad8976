package picture

import (
	"fmt"
	"math"

	"github.com/vennstream/venn/internal/overlap"
)

const (
	pairsHeading = "IDs that each two clients share"
	rowHeight    = 24
	// Beyond so many clients, the head of a column may be off the screen, and is repeated at its foot.
	mostWithoutFoot = 16
	// The style has shades from 0, for nothing shared, up to this.
	strongest = 5
	// firstReversed is the first shade on which the ink would not read.
	firstReversed = 4
)

// drawHeatMap draws the pairs like a road atlas its distances. A client's name ends its row and
// heads its column.
func drawHeatMap(c *canvas, t *overlap.Table) {
	c.heading(pairsHeading)
	c.note("A pair is where one client's row meets the column under the other's name. " +
		"A stronger shade is a larger number, on a logarithmic scale.")
	c.y += gap / 2
	names, shade := namesOf(t), shading(t.Pairs)
	const sizeHeading = "its IDs"
	sizes, pairs := inSignsAll(t.Sizes), inSignsAll(t.Pairs)
	nameEnd := widest(nameFont, names)
	sizeEnd := nameEnd + gap + widest(plainFont, append(sizes, sizeHeading))
	left, cellWidth := sizeEnd+gap, max(widest(cellFont, pairs)+gap, rowHeight+gap)
	c.text(sizeEnd, c.y+rowHeight/2, noteFont, end, sizeHeading)
	c.y += rowHeight
	for a, name := range names {
		y := c.y + rowHeight/2
		c.text(nameEnd, y, nameFont, end, name)
		c.text(sizeEnd, y, plainFont, end, sizes[a])
		for b := range a {
			pair, cell := t.Pair(a, b), box{left + b*cellWidth, c.y + 1, cellWidth - 2, rowHeight - 2}
			c.explained(names[b]+" and "+name+": "+inWords(pair), func() { drawCell(c, cell, pair, shade) })
		}
		c.label(left+a*cellWidth+gap/2, y, nameFont, name)
		c.y += rowHeight
	}
	if len(names) > mostWithoutFoot {
		for b, name := range names[:len(names)-1] {
			c.hanging(left+b*cellWidth+cellWidth/2, c.y+gap/2, nameFont, name)
		}
		c.y += nameEnd
	}
}

func inSignsAll(figures []overlap.Figure) (texts []string) {
	for _, f := range figures {
		texts = append(texts, inSigns(f))
	}
	return texts
}

func drawCell(c *canvas, cell box, pair overlap.Figure, shade func(int) int) {
	f := cellFont
	if pair.Hidden() {
		f.class = noteFont.class
		c.rect(box{cell.x + 1, cell.y + 1, cell.width - 2, cell.height - 2}, "unknown")
	} else {
		if shade(pair.N) >= firstReversed {
			f.class = "reversed"
		}
		c.rect(cell, fmt.Sprint("shade", shade(pair.N)))
	}
	c.text(cell.x+cell.width/2, cell.y+cell.height/2, f, middle, inSigns(pair))
}

// shading spreads the shades over the pairs that are shown. It is logarithmic, since in a
// network a few neighbours share far more than all the rest.
func shading(pairs []overlap.Figure) func(n int) int {
	least, most := math.MaxInt, 0
	for _, pair := range pairs {
		if !pair.Hidden() && pair.N > 0 {
			least, most = min(least, pair.N), max(most, pair.N)
		}
	}
	// Numbers that are close get shades that are close, even if there are no others.
	const leastRatio = 4
	span := math.Log(max(float64(most)/float64(least), leastRatio))
	return func(n int) int {
		if n <= 0 {
			return 0
		}
		return min(strongest, 1+int(strongest*math.Log(float64(n)/float64(least))/span))
	}
}
