package aggregator

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/result"
)

var histories = flag.Int("histories", 150, "seeded histories of a round to try")

// tinyScale gives a few dozen items several levels, pages and chunks.
var tinyScale = scale{
	partitionBytes: 1 << 20, partitionItems: 8, loadBytes: 8 << 10, fanIn: 4, fanBits: 2,
	chunkBytes: 1 << 20, chunkItems: 24, unpagedTasks: 4, pageTasks: 3, pagesAtOnce: 2,
}

func testMember(client string, items, batchSize, entrySize int) member {
	return member{
		Set: result.Set{Client: client, Items: items}, Note: result.Note{Version: 2}, Manifest: [32]byte{client[0]},
		Layout: crypto.Layout{Items: items, BatchSize: batchSize}, EntrySize: entrySize,
	}
}

func TestARoundEndsExactlyThoughTasksRunTwiceLateAndInAnyOrder(t *testing.T) {
	restarted := 0
	for seed := range uint64(*histories) {
		random := rand.New(rand.NewPCG(seed, 13))
		grant := &crypto.Grant{Name: "g", Clients: []string{"a", "b", "c"}[:2+random.IntN(2)], Reveal: []crypto.Reveal{crypto.Items, crypto.Count}[seed%2]}
		h := &history{
			T: t, planner: testPlanner(grant, tinyScale), random: random, versions: [][]byte{testPlanner(grant, tinyScale).newProgress().encode()},
			pages: map[piece]*tally{}, written: map[piece]bool{},
		}
		partitions, linked := 1, seed%4 == 3
		for k, client := range grant.Clients {
			m := testMember(client, random.IntN(70), 5+random.IntN(20), 200)
			if linked {
				m = linkedMember(client, random.IntN(7), 5+random.IntN(20))
			}
			for partitions*tinyScale.partitionItems < m.Layout.Items {
				partitions *= 2
			}
			h.sets = append(h.sets, m)
			for i := range m.Layout.Batches() {
				h.unsent = append(h.unsent, protocol.IndexStage(k).Task(i))
			}
		}
		random.Shuffle(len(h.unsent), func(a, b int) { h.unsent[a], h.unsent[b] = h.unsent[b], h.unsent[a] })
		h.unsent = h.unsent[random.IntN(len(h.unsent)):] // the others came before the grant, and have no task
		h.play(random.IntN(3))
		p := h.load(false)
		if linked {
			partitions = 1 << h.output(p).bits
		}
		if want := partitions * (partitions + 1) / 2; h.closing == nil || h.closing.Outcome != status.Done || h.closing.Count != want {
			t.Fatalf("seed %d: the round closed as %+v, want a count of %d; its progress is %+v", seed, h.closing, want, p)
		}
		if p.Attempt > firstAttempt {
			restarted++
		}
	}
	if restarted < *histories/20 {
		t.Fatalf("only %d histories had a restart", restarted)
	}
}

func testPlanner(g *crypto.Grant, s scale) planner {
	return planner{grant: g, scale: s, linkKey: func(sets [32]byte) [32]byte { return sets }}
}

func pairPlanner(reveal crypto.Reveal, s scale, a, b member) (planner, *progress) {
	r := testPlanner(&crypto.Grant{Name: "g", Clients: []string{"a", "b"}, Reveal: reveal}, s)
	p := r.newProgress()
	r.apply(p, report{sets: []member{a}})
	r.apply(p, report{sets: []member{b}})
	return r, p
}

func TestReportsOnOtherSetsOrAttemptsAreIgnored(t *testing.T) {
	r, p := pairPlanner(crypto.Count, fullScale, testMember("a", 1, 1, 20), testMember("b", 1, 1, 20))
	first := r.due(p)[0]
	otherSets := first.place
	otherSets.sets[1]++
	r.apply(p, report{stage: otherSets, finished: &findings{}})
	if p.complete(first) {
		t.Fatal("a task of other sets counted")
	}
	p.restart(r.plan(p), first.id)
	if r.apply(p, report{stage: first.place, finished: &findings{}}); p.complete(first) {
		t.Fatal("a task of an earlier attempt counted")
	}
}

func TestARoundThatKeepsLosingItsStateFails(t *testing.T) {
	r, p := pairPlanner(crypto.Count, fullScale, testMember("a", 1, 1, 20), testMember("b", 1, 1, 20))
	for range 10 {
		s := r.due(p)[0]
		r.apply(p, report{stage: s.place, lost: &s.id})
	}
	r.apply(p, report{stop: fmt.Errorf("%w: too late", crypto.ErrDenied)})
	if p.Outcome != status.Failed {
		t.Fatalf("the round is %q: %s", p.Outcome, p.Reason)
	}
}
