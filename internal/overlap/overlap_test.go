package overlap_test

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/vennstream/venn/internal/overlap"
)

func tokens(ids []int) []byte {
	var all [][]byte
	for _, id := range ids {
		sum := sha256.Sum256(fmt.Append(nil, id))
		all = append(all, sum[:16])
	}
	slices.SortFunc(all, bytes.Compare)
	return slices.Concat(all...)
}

// table counts the sets in two ranges. Those in padded get so many dummies, and state no size if that is negative.
func table(ids [][]int, padded map[int]int, minCount int) *overlap.Table {
	var (
		sets      []overlap.Set
		low, high [][]byte
	)
	for k, own := range ids {
		set := overlap.Set{Client: fmt.Sprint("s", k), Size: len(own)}
		dummies := padded[k]
		if dummies < 0 {
			set.Size, dummies = overlap.Unstated, -dummies
		}
		for i := range dummies {
			own = append(slices.Clip(own), -1-1000*k-i)
		}
		set.Tokens = len(own)
		sets = append(sets, set)
		all, half := tokens(own), 0
		for half < len(all) && all[half] < 0x80 {
			half += 16
		}
		low, high = append(low, all[:half]), append(high, all[half:])
	}
	first, second := overlap.NewTally(len(ids)), overlap.NewTally(len(ids))
	first.Count(low)
	second.Count(high)
	sum := first.Plus(&second)
	return overlap.NewTable(&sum, sets, minCount)
}

func TestTablesEqualAPlainCount(t *testing.T) {
	r := rand.New(rand.NewPCG(22, 1))
	for _, n := range []int{2, 3, 7, 64} {
		ids, holders := make([][]int, n), map[int]int{}
		for k := range ids {
			ids[k] = r.Perm(90)[:r.IntN(90)]
			for _, id := range ids[k] {
				holders[id]++
			}
		}
		got := table(ids, map[int]int{0: 5, n - 1: 40}, 0)
		heldBy := make([]overlap.Figure, n)
		for _, count := range holders {
			heldBy[count-1].N++
		}
		if !got.Whole() || !slices.Equal(got.HeldBy, heldBy) || *got.Union != (overlap.Figure{N: len(holders)}) {
			t.Fatalf("%d sets: held by %v and %v in all, want %v and %d", n, got.HeldBy, got.Union, heldBy, len(holders))
		}
		for a := range n {
			for b := range n {
				shared := slices.DeleteFunc(slices.Clone(ids[a]), func(id int) bool { return !slices.Contains(ids[b], id) })
				if got.Pair(a, b) != (overlap.Figure{N: len(shared)}) {
					t.Fatalf("sets %d and %d of %d share %v, want %d", a, b, n, got.Pair(a, b), len(shared))
				}
			}
		}
	}
}

func span(from, to int) (ids []int) {
	for id := from; id < to; id++ {
		ids = append(ids, id)
	}
	return ids
}

func TestBoundsAndHiddenFigures(t *testing.T) {
	two := [][]int{span(0, 30), span(20, 45)}
	ring := func(n int) (ids [][]int) { // each two share ten, each has twenty alone, and all share one
		for a := range n {
			own := append(span(1000+100*a, 1020+100*a), 0)
			for b := range n {
				if first := 10_000 + 1000*min(a, b) + 100*max(a, b); a != b {
					own = append(own, span(first, first+10)...)
				}
			}
			ids = append(ids, own)
		}
		return ids
	}
	for name, c := range map[string]struct {
		table *overlap.Table
		want  string // the rows after those of the pairs, with any before them that it names
	}{
		"padding of an unstated size": {
			table(two, map[int]int{1: -5}, 0),
			"size,s1,at most 30 pair,s0+s1,10 held-by,1,at most 40 held-by,2,10 union,,at most 50",
		},
		"a count at the minimum":          {table(two, nil, 10), "pair,s0+s1,10 held-by,1,35 held-by,2,10 union,,45"},
		"a hidden pair":                   {table(two, nil, 11), "size,s1,25 pair,s0+s1,fewer than 11"},
		"a pair of none":                  {table([][]int{span(0, 9), nil}, nil, 3), "size,s1,fewer than 3 pair,s0+s1,fewer than 3"},
		"the union would give a row away": {table(ring(3), nil, 5), "pair,s1+s2,11"},
		"three rows could be solved":      {table(ring(5), nil, 5), "pair,s3+s4,11 union,,201"},
		"four rows cannot":                {table(ring(6), nil, 5), "held-by,5,fewer than 5 held-by,6,fewer than 5 union,,271"},
	} {
		var rows []string
		for _, row := range c.table.Rows() {
			rows = append(rows, strings.Join(row, ","))
		}
		if got := strings.Join(rows, " "); !strings.HasSuffix(got, c.want) {
			t.Errorf("%s: %s\nwant it to end in %s", name, got, c.want)
		}
	}
}

func TestAFalseSizeIsNotBelieved(t *testing.T) {
	tally := overlap.NewTally(2)
	tally.Count([][]byte{tokens(span(0, 10)), tokens(span(2, 12))})
	for _, size := range []int{7, 11} {
		got := overlap.NewTable(&tally, []overlap.Set{{Client: "a", Tokens: 10, Size: size}, {Client: "b", Tokens: 10, Size: 10}}, 0)
		if got.Sizes[0].String() != "at most 10" || got.Union.String() != "at most 12" {
			t.Errorf("a size of %d gives %v and %v in all", size, got.Sizes[0], got.Union)
		}
	}
}
