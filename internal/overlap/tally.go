// Package overlap counts how the sets of many clients overlap, and makes of that the
// table which a round's readers get.
package overlap

import (
	"math/bits"

	"github.com/vennstream/venn/internal/uniform"
)

const (
	maxSets   = 64 // the bits of a word
	tokenSize = 16
)

// Tally counts tokens. The zero value stands for no count at all.
type Tally struct {
	_      struct{} `cbor:",toarray"`
	Alone  []int    // by set: the tokens that no other has
	Pairs  []int    // by pairIndex
	HeldBy []int    // at i, the tokens that exactly i+1 sets have
}

// NewTally returns an empty tally of so many sets.
func NewTally(sets int) Tally {
	return Tally{Alone: make([]int, sets), Pairs: make([]int, pairs(sets)), HeldBy: make([]int, sets)}
}

func pairs(sets int) int { return sets * (sets - 1) / 2 }

// pairIndex is for a < b.
func pairIndex(a, b int) int { return pairs(b) + a }

// Fits reports whether t is zero, or a tally of so many sets.
func (t *Tally) Fits(sets int) bool {
	if len(t.Alone) == 0 {
		sets = 0
	}
	return len(t.Alone) == sets && len(t.Pairs) == pairs(sets) && len(t.HeldBy) == sets
}

// Room returns the most bytes that the numbers add to the encoding of a zero Tally.
func (t *Tally) Room() int {
	const numberBytes, lengthBytes = 9, 3
	if len(t.Alone) == 0 {
		return 0
	}
	return numberBytes*(len(t.Alone)+len(t.Pairs)+len(t.HeldBy)) + 3*lengthBytes
}

// Plus returns the sum of two tallies of the same sets. It changes neither.
func (t *Tally) Plus(more *Tally) Tally {
	return Tally{Alone: sum(t.Alone, more.Alone), Pairs: sum(t.Pairs, more.Pairs), HeldBy: sum(t.HeldBy, more.HeldBy)}
}

func sum(a, b []int) []int {
	if len(b) == 0 {
		return a
	}
	total := make([]int, len(b))
	copy(total, a)
	for i, n := range b {
		total[i] += n
	}
	return total
}

// Count takes one range of every set: its tokens in strict order, one after the other.
func (t *Tally) Count(sets [][]byte) {
	var (
		rest [maxSets][]byte
		open uint64 // the sets that have tokens left
	)
	for k, tokens := range sets {
		rest[k] = tokens
		if len(tokens) > 0 {
			open |= 1 << k
		}
	}
	for open != 0 {
		holders := lowest(&rest, open)
		t.add(holders)
		for ; holders != 0; holders &= holders - 1 {
			k := bits.TrailingZeros64(holders)
			rest[k] = rest[k][tokenSize:]
			if len(rest[k]) == 0 {
				open &^= 1 << k
			}
		}
	}
}

// lowest returns the open sets whose next token is the lowest.
func lowest(rest *[maxSets][]byte, open uint64) (holders uint64) {
	token := rest[bits.TrailingZeros64(open)]
	for ; open != 0; open &= open - 1 {
		k := bits.TrailingZeros64(open)
		switch order := uniform.Compare(rest[k], token); {
		case order < 0:
			token, holders = rest[k], 1<<k
		case order == 0:
			holders |= 1 << k
		}
	}
	return holders
}

// add counts a token of the sets whose bits are set.
func (t *Tally) add(holders uint64) {
	n := bits.OnesCount64(holders)
	t.HeldBy[n-1]++
	if n == 1 {
		t.Alone[bits.TrailingZeros64(holders)]++
		return
	}
	for first := holders; first != 0; first &= first - 1 {
		for second := first & (first - 1); second != 0; second &= second - 1 {
			t.Pairs[pairIndex(bits.TrailingZeros64(first), bits.TrailingZeros64(second))]++
		}
	}
}
