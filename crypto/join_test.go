package crypto

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestTokensThatBeginAlikeAreSorted(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for n := range 200 {
		set := make([]Entry, n)
		for i := range set {
			set[i] = make(Entry, entryGeneration)
			for _, at := range []int{0, 6, 7, 8, 15} {
				set[i][at] = byte(random.IntN(3))
			}
		}
		want := slices.SortedFunc(slices.Values(set), byToken)
		if sortByToken(set); !slices.EqualFunc(set, want, slices.Equal) {
			t.Fatalf("%d entries came back wrong", n)
		}
	}
}
