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
	indexed int     // items
	set     *member // with the columns that its first batch gave
}

// rules say what a round under a grant consists of and how it moves on. They are
// pure functions of its progress.
type rules struct {
	grant *crypto.Grant
	scale scale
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
func (r rules) plan(p *progress) (stages []stage) {
	var sources []source
	for k := range p.Members {
		if p.Members[k].admitted() {
			shuffle, last := r.planShuffle(p, k)
			stages, sources = append(stages, shuffle...), append(sources, last)
		}
	}
	if len(sources) == len(r.grant.Clients) {
		stages = append(stages, r.planJoin(p, sources)...)
	}
	return stages
}

// planShuffle returns the stages of client k's set, and where they leave it.
func (r rules) planShuffle(p *progress, k int) ([]stage, source) {
	own, m := p.Members[k], r.scale.shuffled(p.Members[k])
	lane := protocol.LaneFor(r.scale.batches(own))
	from := source{m, level{span: 1}, p.place(protocol.IndexStage(k), m.Manifest, indexBundle)}
	stages := []stage{{
		place: from.place, paging: r.scale.paging(own.Layout.Batches()),
		state: status.Indexing, lane: protocol.LaneFor(own.Layout.Batches()), work: index{client: k, to: from},
	}}
	if own.Series != nil {
		stages[0].bundle, stages[0].work = 0, indexChanges{k, own}
		from.place = p.place(protocol.Stage{Kind: protocol.Gather, Instance: k}, m.Manifest, gatherBundle)
		stages = append(stages, stage{
			place: from.place, paging: r.scale.paging(m.Layout.Batches()), inputs: []protocol.Stage{stages[0].id},
			state: status.Indexing, lane: lane, work: gather{k, own, from},
		})
	}
	splits, last := r.planSplits(p, from, byToken, k, lane)
	return append(stages, splits...), last
}

// The shuffles of one client. Only a round with linking rules has the last two.
const (
	byToken = iota
	byOwnRecord
	byFirstRecord
)

// planSplits returns the stages that take entries from batches to partitions.
func (r rules) planSplits(p *progress, from source, shuffle, k int, lane string) (stages []stage, _ source) {
	const mostLevels = 32
	m := from.member
	for i, l := range r.scale.levels(&m, len(p.Members))[1:] {
		id := protocol.Stage{Kind: protocol.Split, Instance: (shuffle*mostLevels+i)*crypto.MaxMembers + k}
		to := source{m, l, p.place(id, from.place.sets, splitBundle)}
		stages = append(stages, stage{
			place: to.place, paging: r.scale.paging(m.groups(l) << from.level.bits), inputs: []protocol.Stage{from.place.id},
			state: status.Joining, lane: lane, work: split{from, to},
		})
		from = to
	}
	return stages, from
}

// planJoin returns the stages that make the result from the shuffled sets.
func (r rules) planJoin(p *progress, sources []source) []stage {
	out, batches := r.output(p), 0
	joining := stage{place: p.place(protocol.Stage{Kind: protocol.Join}, out.digest, joinBundle), state: status.Joining}
	for k, s := range sources {
		joining.inputs, batches = append(joining.inputs, s.place.id), max(batches, r.scale.batches(p.Members[k]))
	}
	if p.linked() {
		return r.planLink(p, sources, out, protocol.LaneFor(batches))
	}
	joining.paging, joining.lane = r.scale.paging(1<<out.bits), protocol.LaneFor(batches)
	joining.work = join{sources, out, joining.place}
	if !out.handedOn() {
		return []stage{joining}
	}
	return []stage{joining, {
		place: p.place(protocol.Stage{Kind: protocol.Reveal}, out.digest, 0), paging: r.scale.paging(out.chunks << out.bits),
		inputs: []protocol.Stage{joining.id}, state: status.Revealing, lane: joining.lane, work: reveal{joining.place, out},
	}}
}

// find returns a stage of a plan.
func find(stages []stage, id protocol.Stage) (stage, bool) {
	if i := slices.IndexFunc(stages, func(s stage) bool { return s.id == id }); i >= 0 {
		return stages[i], true
	}
	return stage{}, false
}
