// Package picture draws the result of a grant for overlaps: a Venn diagram for two or three
// clients, and for more a heat map of the pairs. Bars show how many clients hold an ID.
//
// A picture is one file with no script and no outside resource. Its numbers are text, and it
// follows the reader's light or dark theme. It shows nothing that the table does not.
package picture

import (
	"fmt"
	"html"
	"io"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/internal/fault"
)

// Format is the kind of file to write.
type Format string

// The formats.
const (
	SVG  Format = "svg"  // which can also stand inside a page
	HTML Format = "html" // a page that holds the SVG
)

// mostCircles is the most clients that get a Venn diagram.
const mostCircles = 3

// Write draws overlaps, as [aggregator.Result] has them. The title names the round, unless that is empty.
func Write(w io.Writer, format Format, overlaps *aggregator.Overlaps, round string) error {
	switch {
	case format != SVG && format != HTML:
		return fault.Inputf("a picture is %s or %s, not %.40q", SVG, HTML, format)
	case overlaps == nil || !overlaps.Whole():
		return fault.Inputf("a picture needs the overlaps of two or more clients")
	}
	title := "Overlaps"
	if round != "" {
		title += " in round " + tame(round, tagColumns)
	}
	text := draw(overlaps, title).svg(title)
	if format == HTML {
		text = fmt.Sprintf(page, html.EscapeString(title), text)
	}
	_, err := io.WriteString(w, text)
	return err
}

func draw(t *aggregator.Overlaps, title string) *canvas {
	c := newCanvas()
	for _, line := range wrap(title, titleColumns) {
		c.line(titleFont, line)
	}
	c.line(noteFont, lead(t))
	drawLeftOut(c, t)
	if len(t.Clients) <= mostCircles {
		drawVenn(c, t)
	} else {
		drawHeatMap(c, t)
	}
	drawBars(c, t)
	drawNotes(c, t)
	return c
}
