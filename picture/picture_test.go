package picture

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"maps"
	"math/bits"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/overlap"
)

// network says how many IDs each region has.
type network map[region]int

// table is what a worker makes of the network. The padded clients do not state their sizes.
func (n network) table(clients, minCount int, padded ...int) *overlap.Table {
	tally, sets := overlap.NewTally(clients), make([]overlap.Set, clients)
	n = maps.Clone(n)
	for _, k := range padded {
		n[1<<k] += padding
	}
	pair := 0
	for a := range sets {
		sets[a].Client, tally.Alone[a] = fmt.Sprint("site", a+1), n[1<<a]
		sets[a].Tokens = n.heldByAll(1 << a)
		if sets[a].Size = sets[a].Tokens; slices.Contains(padded, a) {
			sets[a].Size = overlap.Unstated
		}
		for b := range a {
			tally.Pairs[pair] = n.heldByAll(1<<a | 1<<b)
			pair++
		}
	}
	for r, ids := range n {
		tally.HeldBy[bits.OnesCount64(uint64(r))-1] += ids
	}
	return overlap.NewTable(&tally, sets, minCount)
}

const padding = 7

func (n network) heldByAll(clients region) (ids int) {
	for r, count := range n {
		if r&clients == clients {
			ids += count
		}
	}
	return ids
}

var three = network{0b001: 500, 0b010: 400, 0b100: 1300, 0b011: 8, 0b101: 92, 0b110: 31, 0b111: 122}

// texts parses a picture, checks that it has only harmless markup, and returns what it shows.
func texts(t *testing.T, table *overlap.Table, round string) (shown []string) {
	t.Helper()
	var svg strings.Builder
	if err := Write(&svg, SVG, table, round); err != nil {
		t.Fatal(err)
	}
	var within string
	for decoder := xml.NewDecoder(strings.NewReader(svg.String())); ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return shown
		} else if err != nil {
			t.Fatal(err)
		}
		switch token := token.(type) {
		case xml.StartElement:
			within = token.Name.Local
			if !slices.Contains(strings.Fields("svg style g rect circle text title"), within) {
				t.Errorf("the picture has an element %s", within)
			}
			for _, a := range token.Attr {
				if name := a.Name.Local; strings.HasPrefix(name, "on") || name == "href" {
					t.Errorf("the picture has an attribute %s", name)
				}
			}
		case xml.EndElement:
			within = ""
		case xml.CharData:
			if within == "text" || within == "title" {
				shown = append(shown, string(token))
			}
		}
	}
}

func wantTexts(t *testing.T, shown []string, want ...string) {
	t.Helper()
	for _, text := range want {
		if !slices.Contains(shown, text) {
			t.Errorf("%q is missing from %q", text, shown)
		}
	}
}

func TestRegionsAreTrueAndKeepToTheMinimumCount(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 2000 {
		clients, minCount, n := 2+random.IntN(2), random.IntN(2)*11, network{}
		for r := region(1); r < 1<<clients; r++ {
			n[r] = random.IntN(30)
		}
		padded := random.Perm(clients)[:random.IntN(2)]
		regions := regionsOf(n.table(clients, minCount, padded...))
		if minCount == 0 && len(regions) != len(n) {
			t.Fatalf("of %v, only %v are numbered", n, regions)
		}
		for r, got := range regions {
			want := overlap.Shown(n[r], "", minCount)
			if len(padded) > 0 && r == 1<<padded[0] {
				want = overlap.Shown(n[r]+padding, overlap.AtMost, minCount)
			}
			if got != want {
				t.Fatalf("region %b of %v is %v, want %v", r, n, got, want)
			}
		}
	}
}

func TestASmallRegionIsHiddenThoughNoFigureIs(t *testing.T) {
	wantTexts(t, texts(t, three.table(3, 0), ""), "8", "only site1 and site2: 8", "1,300", "130")
	shown := texts(t, three.table(3, 11), "")
	wantTexts(t, shown, "only site1 and site2: fewer than 11", "92", "130")
	if slices.Contains(shown, "8") {
		t.Errorf("a region under the minimum count is in %q", shown)
	}
}

func TestRegionsThatRestOnHiddenFiguresHaveNoNumber(t *testing.T) {
	few := maps.Clone(three)
	few[0b111] = 2
	if got := regionsOf(few.table(3, 11)); len(got) > 0 {
		t.Errorf("of three clients, %v are numbered", got)
	}
	got := regionsOf(network{0b01: 50, 0b10: 60, 0b11: 3}.table(2, 11))
	if len(got) != 1 || !got[0b11].Hidden() {
		t.Errorf("of two clients, %v are numbered", got)
	}
}

func TestHeatMapShowsBoundsAndAbsentClients(t *testing.T) {
	table := network{0b0001: 1500, 0b0011: 40, 0b1100: 3, 0b1000: 70}.table(4, 11, 0)
	table.LeftOut = []overlap.LeftOut{{Client: "tardy", Why: overlap.Late, Reason: "not in the table"}}
	shown := texts(t, table, "q1")
	wantTexts(t, shown, "Overlaps in round q1", "≤1,547", "40", "<11", "site3 and site4: fewer than 11",
		"tardy", whyInWords[overlap.Late])
	if slices.Contains(shown, "3") || strings.Contains(fmt.Sprint(shown), "not in the table") {
		t.Errorf("more than the table is in %q", shown)
	}
}

func TestBarsJoinEmptyRows(t *testing.T) {
	shown := texts(t, network{1: 9, 1 << 63: 5, 1<<63 | 1: 4}.table(64, 0), "")
	wantTexts(t, shown, "1 client", "14", "2 clients", "3 to 64 clients", "0 each", "site1 and site64: 4")
}

func TestNamesAndTagsStayText(t *testing.T) {
	const markup = `"></title><script>x()</script>&%s`
	for _, clients := range []int{3, 4} {
		table := three.table(clients, 0)
		table.Clients[0] = markup
		table.Clients[1] = "\x00\xff\u202e\uffff" + strings.Repeat("名", 500)
		table.Clients[2] = "z" + strings.Repeat("\u0301", 500)
		table.LeftOut = []overlap.LeftOut{{Client: markup, Why: markup}}
		shown := texts(t, table, markup)
		wantTexts(t, shown, "Overlaps in round "+markup, "z\u0301\u0301")
		if strings.Contains(fmt.Sprint(shown), "\u202e") {
			t.Error("a name can turn its line around")
		}
		if width := draw(table, strings.Repeat("W", 200)).width; width > 2*contentWidth {
			t.Errorf("the names make it %d wide", width)
		}
		var page strings.Builder
		if err := Write(&page, HTML, table, markup); err != nil || strings.Contains(page.String(), "<script") {
			t.Errorf("%v in\n%s", err, &page)
		}
	}
}

func TestWriteRefusesWhatItCannotDraw(t *testing.T) {
	for _, err := range []error{
		Write(io.Discard, SVG, nil, ""),
		Write(io.Discard, SVG, &overlap.Table{Clients: []string{"a", "b"}}, ""),
		Write(io.Discard, "png", three.table(3, 0), ""),
	} {
		if !errors.Is(err, fault.ErrInput) {
			t.Errorf("got %v", err)
		}
	}
}
