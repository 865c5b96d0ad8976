package aggregator

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/producer"
)

func TestASeriesGoesThroughLevelsAndPages(t *testing.T) {
	t.Parallel()
	s, at, random := startSite(t, crypto.Count), tinyScale, rand.New(rand.NewPCG(1, 2))
	at.gatherBatches = 2
	s.work(at)
	s.work(at)
	for round := range 3 {
		set := producer.Set{Tag: fmt.Sprint(round), Series: "daily", BatchSize: 5 + round}
		var files [][]string
		for _, client := range []string{"a", "b"} {
			file := slices.DeleteFunc(numbers(0, 70), func(string) bool { return random.IntN(4) == 0 })
			must(must(producer.New(s.key(client), producer.Options{Connection: s.settings})).Publish(t.Context(), set, producer.IDs(file)))
			files = append(files, file)
		}
		want := len(slices.DeleteFunc(files[0], func(id string) bool { return !slices.Contains(files[1], id) }))
		live, replayed := must(s.reader(at).Result(t.Context(), set.Tag, patience)), must(s.reader(at).Replay(t.Context(), set.Tag))
		if live.Count != want || replayed.Count != want {
			t.Fatalf("round %d gave %d, and its replay %d, want %d", round, live.Count, replayed.Count, want)
		}
	}
}
