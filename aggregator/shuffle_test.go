package aggregator

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/protocol"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func token(item int) []byte {
	sum := sha256.Sum256(binary.BigEndian.AppendUint64(nil, uint64(item)))
	return sum[:crypto.TokenSize]
}

// generate writes what an index task would, for a set of the items from first on.
func generate(ctx context.Context, state stateStore, to source, batch, first int) error {
	m := to.member
	entries := make([]byte, m.Layout.ItemsIn(batch)*m.EntrySize)
	for i := range m.Layout.ItemsIn(batch) {
		copy(entries[i*m.EntrySize:], token(first+batch*m.Layout.BatchSize+i))
	}
	return to.write(ctx, state, batch, 0, entries)
}

// measured notes the size of each piece that goes into a store.
type measured struct {
	stateStore
	mu    sync.Mutex
	sizes map[piece]int
}

func (m *measured) put(ctx context.Context, p piece, data []byte) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.sizes[p] = len(data)
	return m.stateStore.put(ctx, p, data)
}

// shuffle returns the tokens that match when the sets begin at the given items.
func shuffle(t *testing.T, r planner, p *progress, firsts ...int) (tokens [][]byte, sizes map[piece]int) {
	local := newLocalState(t.TempDir())
	defer local.close()
	state := &measured{stateStore: local, sizes: map[piece]int{}}
	for _, s := range r.plan(p) {
		for task := range s.tasks {
			var err error
			switch w := s.work.(type) {
			case index:
				err = generate(t.Context(), state, w.to.(source), task, firsts[w.client])
			case split:
				_, err = w.run(t.Context(), &round{planner: r, state: state}, task)
			case join:
				for _, match := range must(w.match(t.Context(), state, task)) {
					tokens = append(tokens, match[0].Token())
				}
			}
			if err != nil {
				t.Fatal(err)
			}
		}
	}
	return tokens, state.sizes
}

func TestTheShuffleIsExactAndItsSizesFollowFromTheLayout(t *testing.T) {
	for seed := range uint64(40) {
		random := rand.New(rand.NewPCG(seed, 7))
		s := tinyScale
		s.partitionItems, s.fanBits, s.fanIn = 1<<(3+random.IntN(6)), 1+random.IntN(4), 2+random.IntN(20)
		a, b := random.IntN(1<<random.IntN(12)), random.IntN(2000)
		r, p := pairPlanner(crypto.Count, s, testMember("a", a, 1+random.IntN(300), 20), testMember("b", b, 1+random.IntN(300), 33))
		first := random.IntN(a + 1)
		var want [][]byte
		for item := first; item < min(a, first+b); item++ {
			want = append(want, token(item))
		}
		slices.SortFunc(want, bytes.Compare)
		got, sizes := shuffle(t, r, p, 0, first)
		if !slices.EqualFunc(got, want, bytes.Equal) {
			t.Fatalf("seed %d: got %d matches, and they are not the %d in token order", seed, len(got), len(want))
		}
		if _, others := shuffle(t, r, p, 1e6, 2e6); !maps.Equal(sizes, others) {
			t.Fatalf("seed %d: other sets of the same layout gave other pieces", seed)
		}
	}
}

func TestARepeatedItemCannotCrowdAPiece(t *testing.T) {
	to := source{member: testMember("a", 4096, 4096, 20), level: level{span: 1, bits: 3, step: 3}}
	if err := to.write(t.Context(), nil, 0, 0, make([]byte, 1000*20)); !errors.Is(err, errFinal) {
		t.Fatalf("1,000 entries where 512 were expected gave %v", err)
	}
}

func TestTheShuffleGrowsInALine(t *testing.T) {
	for _, entrySize := range []int{20, 200} {
		for items, wantLevels := range map[int]int{100_000: 0, 1e6: 1, 1e7: 2, 1e8: 3, 1 << 30: 3} {
			r, p := pairPlanner(crypto.Items, fullScale, testMember("a", items, 4096, entrySize), testMember("b", items, 4096, entrySize))
			levels, pieces, written := 0, 0, 0.0
			for _, s := range r.plan(p) {
				if w, ok := s.work.(split); ok && s.id.Instance%crypto.MaxMembers == 0 {
					m, l := w.to.member, w.to.level
					if held := m.room(l, 0) * entrySize << l.step; held > fullScale.loadBytes*3/2 {
						t.Errorf("a split of %d items holds %d bytes", items, held)
					}
					levels, pieces = levels+1, pieces+m.groups(l)<<l.bits
					for group := range m.groups(l) {
						written += float64(m.room(l, group)) * float64(int(1)<<l.bits)
					}
				}
				p.open(s.id).Tally.Done.Add(s.pages() - 1)
			}
			if levels != wantLevels || pieces > levels*items/2000 || written > 1.25*float64(levels)*float64(items) || len(p.encode()) > 16<<10 {
				t.Errorf("%d items of %d bytes: %d levels, %d pieces of %.0f entries in all, %d bytes of progress", items, entrySize, levels, pieces, written, len(p.encode()))
			}
		}
	}
}

func TestEveryTaskIsOnOnePage(t *testing.T) {
	for _, tasks := range []int{1, 256, 257, 511, 512, 513, 530, 2000} {
		p, seen := fullScale.paging(tasks), 0
		for page := range p.pages() {
			on := p.tasksOn(page)
			for line, task := range on {
				if gotPage, gotLine := p.locate(task); gotPage != page || gotLine != line {
					t.Fatalf("task %d of %d is listed at %d:%d and found at %d:%d", task, tasks, page, line, gotPage, gotLine)
				}
			}
			if seen += len(on); len(on) == 0 {
				t.Fatalf("page %d of %d tasks is empty", page, tasks)
			}
		}
		if seen != tasks {
			t.Fatalf("%d of %d tasks are on a page", seen, tasks)
		}
	}
}

func kinds(stages []stage) (all []protocol.TaskKind) {
	for _, s := range stages {
		all = append(all, s.id.Kind)
	}
	return all
}

func TestASmallRoundHasThreeTasks(t *testing.T) {
	r, p := pairPlanner(crypto.Items, fullScale, testMember("a", 100, 4096, 200), testMember("b", 100, 4096, 120))
	stages := r.plan(p)
	if got := kinds(stages); !slices.Equal(got, []protocol.TaskKind{protocol.Index, protocol.Index, protocol.Join}) || stages[2].tasks != 1 {
		t.Fatalf("its stages are %v", got)
	}
}
