package aggregator

import (
	"context"
	"slices"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/protocol"
)

// stage is a number of tasks that do the same work on different parts. They can
// run once all tasks of the inputs have.
type stage struct {
	place
	paging
	inputs []protocol.Stage // whose pieces it reads
	state  status.State     // of the round while it waits for this stage
	lane   string
	work   work
}

// work is what a task does. Workers and replay share it. It is a pure function of
// the sets and the grant, so doing it twice changes nothing.
type work interface {
	run(ctx context.Context, r *round, task int) (yield, error)
}

// yield is what a task finds out, beside the pieces and chunks that it writes.
type yield struct {
	findings
	indexed   int      // items
	described []member // sets with the columns that their first batches gave
}

// planner says what a round under a grant consists of and how it moves on. Its
// methods are pure functions of the progress.
type planner struct {
	grant *crypto.Grant
	scale scale
	// ballot is that of the key at hand, and zero if that has no shares.
	ballot [32]byte
	// late are the clients that the round has closed without.
	late []string
	// linkKey gives the key that orders the links of the sets with a digest.
	linkKey func(sets [32]byte) [32]byte
}

// How many tasks of each kind write about 64 MiB at most, which one purge removes.
const (
	indexBundle  = 64
	gatherBundle = 48
	splitBundle  = 4
	joinBundle   = 2
	voteBundle   = 32
)

// plan returns the stages that follow from the sets seen so far, each after its
// inputs. It never changes a stage that it has returned before, but for a restart.
func (r planner) plan(p *progress) []stage { return r.resultKind().plan(r, p) }

// planTogether prepares each set, and once all are known has combine make one result of them.
func (r planner) planTogether(p *progress, combine func(sets []source, lane string) []stage) (stages []stage) {
	var (
		sources []source
		passed  []protocol.Stage
		batches int
	)
	for k, m := range p.Members {
		switch {
		case m.admitted():
			own, last := m.kind().prepare(r, p, k)
			stages = append(stages, own...)
			sources = append(sources, last)
			batches = max(batches, m.kind().batches(r.scale, m))
		case m.known() && !m.late():
			stages = append(stages, r.passOver(p, k, nothing{}))
			passed = append(passed, protocol.IndexStage(k))
		}
	}
	if !p.allKnown() || len(sources) < 2 {
		return stages
	}
	combined := combine(sources, protocol.LaneFor(batches))
	// Whichever set is met last, the end of its stage must queue this one.
	combined[0].inputs = append(combined[0].inputs, passed...)
	return append(stages, combined...)
}

// passOver returns the one task of a set that the round goes on without.
func (r planner) passOver(p *progress, k int, w work) stage {
	return stage{
		place: p.place(protocol.IndexStage(k), p.Members[k].Manifest, 0), paging: r.scale.paging(1),
		state: status.Indexing, lane: protocol.LaneFor(1), work: w,
	}
}

type nothing struct{}

func (nothing) run(context.Context, *round, int) (yield, error) { return yield{}, nil }

// indexStage returns a stage with a task for each batch of a set. The archive queues those.
func (r planner) indexStage(m member, at place, w work) stage {
	batches := m.Layout.Batches()
	return stage{place: at, paging: r.scale.paging(batches), state: status.Indexing, lane: protocol.LaneFor(batches), work: w}
}

// stagesOf returns the stages that wrote some sources.
func stagesOf(sources []source) (stages []protocol.Stage) {
	for _, s := range sources {
		stages = append(stages, s.place.id)
	}
	return stages
}

// The shuffles of one client. Only a round with linking rules has the last two.
const (
	byToken = iota
	byOwnRecord
	byFirstRecord
)

// planSplits returns the stages that take entries from batches to partitions.
func (r planner) planSplits(p *progress, from source, shuffle, k int, lane string) (stages []stage, _ source) {
	const mostLevels = 32
	m := from.member
	for i, l := range r.scale.levels(&m, len(p.Members))[1:] {
		id := protocol.Stage{Kind: protocol.Split, Instance: (shuffle*mostLevels+i)*crypto.MaxNetworkMembers + k}
		to := source{m, l, p.place(id, from.place.sets, splitBundle)}
		stages = append(stages, stage{
			place: to.place, paging: r.scale.paging(m.groups(l) << from.level.bits), inputs: []protocol.Stage{from.place.id},
			state: status.Joining, lane: lane, work: split{from, to},
		})
		from = to
	}
	return stages, from
}

// find returns a stage of a plan.
func find(stages []stage, id protocol.Stage) (stage, bool) {
	if i := slices.IndexFunc(stages, func(s stage) bool { return s.id == id }); i >= 0 {
		return stages[i], true
	}
	return stage{}, false
}
