package picture_test

import (
	"fmt"
	"log"
	"strings"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/picture"
)

func ExampleWrite() {
	// A program has these from the Overlaps of an aggregator.Result.
	overlaps := &aggregator.Overlaps{
		Clients: []string{"clinic", "lab"},
		Sizes:   []aggregator.Figure{{N: 1200}, {N: 900}},
		Pairs:   []aggregator.Figure{{N: 310}},
		HeldBy:  []aggregator.Figure{{N: 1480}, {N: 310}},
		Union:   &aggregator.Figure{N: 1790},
	}
	var svg strings.Builder
	if err := picture.Write(&svg, picture.SVG, overlaps, "2027-q1"); err != nil {
		log.Fatal(err)
	}
	fmt.Println(strings.Contains(svg.String(), "only clinic: 890"))
	// Output: true
}
