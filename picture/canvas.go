package picture

import (
	"fmt"
	"html"
	"strings"
)

// Lengths are in pixels.
const (
	margin       = 24
	contentWidth = 640 // unless something needs more
	gap          = 10
)

// font is a class of the style, and a size.
type font struct {
	class string
	size  int
}

var (
	titleFont   = font{"title", 18}
	headingFont = font{"heading", 15}
	regionFont  = font{"region", 16}
	plainFont   = font{"plain", 13}
	nameFont    = font{"name", 13}
	noteFont    = font{"note", 13}
	cellFont    = font{"plain", 12}
)

// width is an estimate, since the reader's fonts are unknown. It fits a monospaced font
// and the digits of a wide one, and is ample for prose.
func (f font) width(text string) int { return (columns(text)*f.size*5 + 7) / 8 }

func (f font) lineHeight() int { return f.size * 3 / 2 }

// anchor says which point of a text is at its place.
type anchor string

const (
	start  anchor = "start"
	middle anchor = "middle"
	end    anchor = "end"
)

// box is a rectangle, by its upper left corner.
type box struct{ x, y, width, height int }

// canvas is drawn from the top down, and grows to the right as it must. Its x counts from the margin.
type canvas struct {
	body  strings.Builder
	y     int // where the next part begins
	width int
}

func newCanvas() *canvas { return &canvas{y: margin, width: contentWidth} }

// text is centred on y.
func (c *canvas) text(x, y int, f font, a anchor, text string) {
	fmt.Fprintf(&c.body, `<text x="%d" y="%d" class="%s" font-size="%d" text-anchor="%s">%s</text>`+"\n",
		x, y+f.size*7/20, f.class, f.size, a, html.EscapeString(text))
}

// label is a text that starts at x, and for which the canvas makes room.
func (c *canvas) label(x, y int, f font, text string) {
	c.text(x, y, f, start, text)
	c.width = max(c.width, x+f.width(text))
}

// hanging is a text on its side, which ends at the point.
func (c *canvas) hanging(x, y int, f font, text string) {
	fmt.Fprintf(&c.body, `<g transform="rotate(-90 %d %d)">`, x, y)
	c.text(x, y, f, end, text)
	c.body.WriteString("</g>\n")
}

// line adds a line of text that is known to fit.
func (c *canvas) line(f font, text string) {
	c.text(0, c.y+f.lineHeight()/2, f, start, text)
	c.y += f.lineHeight()
}

func (c *canvas) heading(text string) {
	c.y += 2 * gap
	c.line(headingFont, text)
	c.y += gap / 2
}

func (c *canvas) note(text string) {
	for _, line := range wrap(text, noteColumns) {
		c.line(noteFont, line)
	}
}

func (c *canvas) rect(b box, class string) {
	fmt.Fprintf(&c.body, `<rect x="%d" y="%d" width="%d" height="%d" rx="2" class="%s"/>`+"\n",
		b.x, b.y, b.width, b.height, class)
	c.width = max(c.width, b.x+b.width)
}

func (c *canvas) circle(x, y, radius int, class string) {
	fmt.Fprintf(&c.body, `<circle cx="%d" cy="%d" r="%d" class="%s"/>`+"\n", x, y, radius, class)
}

// explained gives what draw adds a text, for a pointer that rests on it and for a screen reader.
func (c *canvas) explained(text string, draw func()) {
	fmt.Fprintf(&c.body, "<g><title>%s</title>\n", html.EscapeString(text))
	draw()
	c.body.WriteString("</g>\n")
}

func (c *canvas) svg(title string) string {
	width, height := c.width+2*margin, c.y+margin
	smallest := width * 3 / 4 // a page that shrank it further would make the numbers too small to read
	var out strings.Builder
	fmt.Fprintf(&out, `<svg xmlns="http://www.w3.org/2000/svg" class="venn-picture" role="group" aria-label="%s"`,
		html.EscapeString(title))
	fmt.Fprintf(&out, ` width="%[1]d" height="%[2]d" viewBox="0 0 %[1]d %[2]d" style="min-width: %[3]dpx">`+"\n",
		width, height, smallest)
	fmt.Fprintf(&out, "<style>%s</style>\n", style)
	fmt.Fprintf(&out, `<rect width="%d" height="%d" class="paper"/>`+"\n", width, height)
	fmt.Fprintf(&out, `<g transform="translate(%d)">`+"\n%s</g>\n</svg>\n", margin, &c.body)
	return out.String()
}
