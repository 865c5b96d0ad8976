package aggregator

import (
	"math/bits"

	"github.com/vennstream/venn/internal/uniform"
)

// The broker sees every message's size, so all that is here follows from the
// layouts of the sets, which it knows already.

// scale holds the sizes into which a round is cut. All workers must agree on
// them: a change needs a new version of the progress record.
type scale struct {
	partitionBytes  int // of the entries that a join holds, over all clients
	partitionItems  int // of one client in a join
	loadBytes       int // of the entries that a split holds
	fanIn           int // pieces of one set that a task reads
	fanBits         int // of the token by which one split divides
	chunkBytes      int // of the entries behind a chunk; the rows that they open to are smaller
	chunkItems      int // in a chunk of items, where a row costs a pairing
	chunkPseudonyms int // slots in a chunk of pseudonyms
	gatherBatches   int // of a chain that one task collects
	mergeBits       int // a task merges at least 2^mergeBits batches of the largest dedicated set
	unpagedTasks    int // in the largest stage that needs no pages
	pageTasks       int
	pagesAtOnce     int // over which neighbouring tasks are spread
}

var fullScale = scale{
	partitionBytes: 32 << 20, partitionItems: 1 << 16,
	loadBytes: 16 << 20, fanIn: 256, fanBits: 5,
	chunkBytes: 768 << 10, chunkItems: 4096, chunkPseudonyms: 56 << 10, gatherBatches: 16, mergeBits: 2,
	unpagedTasks: 256, pageTasks: 32, pagesAtOnce: 16,
}

// level says how a set lies in pieces. Its batches form groups of span, and a
// piece holds those entries of a group whose tokens begin with the same bits.
type level struct {
	span, bits int
	step       int // the bits that the level before did not have
}

// partitionBits returns how many bits of the token cut a set into partitions.
// It depends on that set alone, which is thus shuffled before the others are
// known. A coarse partition splits exactly into the fine ones of a larger set.
func (s scale) partitionBits(m *member, clients int) int {
	items := max(1, min(s.partitionItems, s.partitionBytes/clients/m.EntrySize))
	return bits.Len(uint(max(m.Layout.Items-1, 0) / items))
}

// levels returns the levels through which a set goes: first its batches, and
// last one from which a join can read a partition.
func (s scale) levels(m *member, clients int) []level {
	target := s.partitionBits(m, clients)
	if target == 1 {
		target = 0 // reading everything twice is cheaper than a split
	}
	l := level{span: 1}
	levels := []level{l}
	for l.bits < target || m.groups(l) > s.fanIn {
		pieceBytes := max(1, l.span*m.Layout.BatchSize>>l.bits) * m.EntrySize
		l.span *= min(max(2, s.loadBytes/pieceBytes), s.fanIn, m.groups(l))
		left := target - l.bits
		l.step = ceilDiv(left, max(1, ceilDiv(left, s.fanBits))) // even steps keep pieces large
		l.bits += l.step
		levels = append(levels, l)
	}
	return levels
}

func (m *member) groups(l level) int { return ceilDiv(m.Layout.Batches(), l.span) }

// room returns the number of entries to which a group's pieces are padded.
func (m *member) room(l level, group int) int {
	items := l.span * m.Layout.BatchSize
	return clumpedCapacity(min(items, m.Layout.Items-group*items), max(1, m.clump), l.bits)
}

// taskBits is for candidates, which have a batch for each partition of a stage.
func (m *member) taskBits() int { return bits.Len(uint(m.Layout.Batches() - 1)) }

// clumpedCapacity is uniform.Capacity for entries of which up to clump have one token.
func clumpedCapacity(entries, clump, bits int) int {
	return min(entries, clump*uniform.Capacity(ceilDiv(entries, clump), bits))
}

// roundUp returns the number of rows for which n matches take room: a multiple
// of 64, and one of four numbers between two powers of two.
func roundUp(n int) int {
	step := max(64, 1<<bits.Len(uint(n))/8)
	return max(1, ceilDiv(n, step)) * step
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }

// paging spreads the tasks of a stage over pages. Tasks tick themselves off on
// their page, and only a full page is entered in the round's progress. Neighbours
// run at the same time, so they have different pages.
type paging struct {
	tasks int
	depth int // tasks on a page; a page of one is never stored
	width int
}

func (s scale) paging(tasks int) paging {
	if tasks <= s.unpagedTasks {
		return paging{tasks, 1, 1}
	}
	return paging{tasks, s.pageTasks, s.pagesAtOnce}
}

func (p paging) pages() int {
	run := p.width * p.depth
	return p.tasks/run*p.width + min(p.width, p.tasks%run)
}

func (p paging) locate(task int) (page, line int) {
	run := p.width * p.depth
	return task/run*p.width + task%p.width, task % run / p.width
}

func (p paging) tasksOn(page int) (tasks []int) {
	first := page/p.width*p.width*p.depth + page%p.width
	for task := first; task < p.tasks && len(tasks) < p.depth; task += p.width {
		tasks = append(tasks, task)
	}
	return tasks
}
