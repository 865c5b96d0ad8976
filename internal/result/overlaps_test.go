package result_test

import (
	"reflect"
	"testing"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/overlap"
	"github.com/vennstream/venn/internal/result"
)

func TestNoFigureShowsInTheLengthOfAClosingRecord(t *testing.T) {
	const tokens, minCount = 1 << 29, 11
	lengths := map[int]bool{}
	for _, shared := range []int{0, minCount, 300, tokens - 1} {
		for _, size := range []int{overlap.Unstated, shared, tokens} {
			alone := tokens - shared
			tally := overlap.Tally{Alone: []int{alone, alone}, Pairs: []int{shared}, HeldBy: []int{2 * alone, shared}}
			sets := []overlap.Set{{Client: "a", Tokens: tokens, Size: size}, {Client: "b", Tokens: tokens, Size: tokens}}
			c := result.Closing{
				Outcome: status.Done, Reveal: crypto.Overlaps, Count: shared, NeedsVersion3: true,
				Sets:     []result.Set{{Client: "a", Version: 2}, {Client: "b", Version: 2}},
				Overlaps: overlap.NewTable(&tally, sets, minCount),
			}
			record := c.Encode()
			lengths[len(record)] = true
			got, err := result.DecodeClosing(record)
			if err != nil || !reflect.DeepEqual(got.Overlaps.Rows(), c.Overlaps.Rows()) {
				t.Fatalf("%v came back as %+v, %v", c.Overlaps.Rows(), got, err)
			}
		}
	}
	if len(lengths) != 1 {
		t.Errorf("the records have the lengths %v", lengths)
	}
}
