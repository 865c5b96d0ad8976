package picture

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/vennstream/venn/internal/overlap"
)

const (
	radius = 140
	// captionColumns leaves room for two captions side by side.
	captionColumns = 32
)

// point is measured from the middle of the top of a diagram.
type point struct{ x, y int }

// diagram says where the circles are, and the number of each region.
type diagram struct {
	centres []point
	regions map[region]point
}

var diagrams = map[int]diagram{
	2: {
		centres: []point{{-75, 140}, {75, 140}},
		regions: map[region]point{0b01: {-140, 140}, 0b11: {0, 140}, 0b10: {140, 140}},
	},
	3: {
		centres: []point{{-70, 140}, {70, 140}, {0, 261}},
		regions: map[region]point{
			0b001: {-135, 112}, 0b010: {135, 112}, 0b100: {0, 332},
			0b011: {0, 88}, 0b101: {-88, 228}, 0b110: {88, 228}, 0b111: {0, 180},
		},
	},
}

func drawVenn(c *canvas, t *overlap.Table) {
	const axis = contentWidth / 2
	names, d := namesOf(t), diagrams[len(t.Clients)]
	c.y += 2 * gap
	c.y += max(captionHeight(names[0]), captionHeight(names[1]))
	for k, x := range []int{axis - radius - gap, axis + radius + gap} {
		drawCaption(c, x, c.y-captionHeight(names[k]), names[k], t.Sizes[k])
	}
	top := c.y + gap/2
	for k, centre := range d.centres {
		c.circle(axis+centre.x, top+centre.y, radius, fmt.Sprint("circle circle", k))
		c.y = top + centre.y + radius + gap/2
	}
	regions := regionsOf(t)
	for _, r := range slices.Sorted(maps.Keys(d.regions)) {
		if figure, known := regions[r]; known {
			at := d.regions[r]
			c.explained(r.describe(names)+": "+inWords(figure), func() { drawRegion(c, axis+at.x, top+at.y, figure) })
		}
	}
	if len(names) > 2 {
		drawCaption(c, axis, c.y, names[2], t.Sizes[2])
		c.y += captionHeight(names[2])
	}
	c.y += gap
	c.note("A number counts the IDs in just its own region. The areas are not to scale.")
	if len(regions) < len(d.regions) {
		c.note("A region has no number if it would follow from a figure that is hidden or left out.")
	}
	if len(names) > 2 {
		drawPairs(c, t)
	}
}

func (r region) describe(names []string) string {
	var holders []string
	for k, name := range names {
		if r&(1<<k) != 0 {
			holders = append(holders, name)
		}
	}
	text := strings.Join(holders, " and ")
	if len(holders) < len(names) {
		text = "only " + text
	}
	return text
}

// drawRegion keeps a bound's sign beside its number, which alone would pass for a count.
func drawRegion(c *canvas, x, y int, figure overlap.Figure) {
	const mostColumns = len("999,999")
	f, text := regionFont, inSigns(figure)
	if columns(text) > mostColumns {
		f.size = cellFont.size
	}
	c.text(x, y, f, middle, text)
}

func captionHeight(name string) int {
	return (len(wrap(name, captionColumns)) + 1) * nameFont.lineHeight()
}

// drawCaption centres a client's name and size on x, from top down.
func drawCaption(c *canvas, x, top int, name string, size overlap.Figure) {
	y := top + nameFont.lineHeight()/2
	for _, line := range wrap(name, captionColumns) {
		c.text(x, y, nameFont, middle, line)
		y += nameFont.lineHeight()
	}
	c.text(x, y, noteFont, middle, inWords(size)+" IDs")
}

// drawPairs lists what each two of three clients share, which is no single region.
func drawPairs(c *canvas, t *overlap.Table) {
	c.heading(pairsHeading)
	names := namesOf(t)
	var pairs, counts []string
	for a := range names {
		for b := a + 1; b < len(names); b++ {
			pairs = append(pairs, names[a]+" + "+names[b])
			counts = append(counts, inWords(t.Pair(a, b)))
		}
	}
	x := widest(plainFont, counts)
	for i, pair := range pairs {
		c.text(x, c.y+nameFont.lineHeight()/2, plainFont, end, counts[i])
		for _, line := range wrap(pair, nameColumns+len(" + ")) {
			c.label(x+gap, c.y+nameFont.lineHeight()/2, nameFont, line)
			c.y += nameFont.lineHeight()
		}
	}
}
