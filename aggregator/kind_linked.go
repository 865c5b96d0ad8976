package aggregator

import (
	"math"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/linkage"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/result"
	"github.com/vennstream/venn/internal/uniform"
)

// linkedKind prepares sets as plain ones, and then lets their linking rules vote.
type linkedKind struct{ plainKind }

func (linkedKind) partitions(r planner, p *progress) partitioning {
	bits, fewest := 0, math.MaxInt
	for k, m := range p.Members {
		_, scored := r.candidates(p, max(1, k))
		bits = max(bits, r.scale.partitionBits(&scored, len(p.Members)))
		fewest = min(fewest, m.Layout.Items/max(1, m.Set.Recipe.Rules()))
	}
	return partitioning{bits: bits, most: uniform.Capacity(fewest, bits), positionBytes: result.PositionBytes + result.ScoreBytes}
}

// candidates returns the shapes of what the pair and score stages of client k write,
// as if those were sets with a batch for each task. There is room for every item of
// the smaller set to agree, and to do so with a record of its own.
func (r planner) candidates(p *progress, k int) (agreed, scored member) {
	first, own := &p.Members[0], &p.Members[k]
	items, clients, clump := min(first.Layout.Items, own.Layout.Items), len(p.Members), first.Set.Recipe.Rules()
	shape := func(bits, room int) member {
		layout := crypto.Layout{Items: max(1, room) << bits, BatchSize: max(1, room)}
		return member{Set: result.Set{Client: own.Set.Client}, Layout: layout, EntrySize: candidateSize, clump: clump}
	}
	bits := max(r.scale.partitionBits(first, clients), r.scale.partitionBits(own, clients))
	agreed = shape(bits, uniform.Capacity(items, bits))
	bits = r.scale.partitionBits(&agreed, clients)
	return agreed, shape(bits, clumpedCapacity(items, clump, bits))
}

func (linkedKind) combine(r planner, p *progress, sets []source, lane string) (stages []stage) {
	out := r.output(p)
	key := r.linkKey(out.digest)
	var vote linkage.Vote
	if shared, _ := linkage.FromRecipe(p.Members[0].Set.Recipe); shared != nil { // newMember has read them
		vote = shared.Vote
	}
	add := func(at place, tasks int, w work, from ...source) {
		stages = append(stages, stage{
			place: at, paging: r.scale.paging(tasks), inputs: stagesOf(from), state: status.Joining, lane: lane, work: w,
		})
	}
	shuffle := func(from source, pass, k int) source {
		splits, last := r.planSplits(p, from, pass, k, lane)
		stages = append(stages, splits...)
		return last
	}
	var chosen []source
	for k := 1; k < len(sets); k++ {
		written := func(m member, kind protocol.TaskKind) source {
			return source{m, level{span: 1}, p.place(protocol.Stage{Kind: kind, Instance: k}, out.digest, voteBundle)}
		}
		agreed, scored := r.candidates(p, k)
		to := written(agreed, protocol.Pair)
		matching := join{from: []source{sets[0], sets[k]}, out: output{partitioning: partitioning{bits: agreed.taskBits(), most: agreed.Layout.BatchSize}}}
		// It waits for every set: only the last to end is sure to find it in the plan.
		add(to.place, agreed.Layout.Batches(), pair{matching, vote, k, to, key}, sets...)

		from, to := shuffle(to, byOwnRecord, k), written(scored, protocol.Score)
		add(to.place, scored.Layout.Batches(), score{from, to, scored.taskBits(), vote.Threshold, key}, from)
		chosen = append(chosen, shuffle(to, byFirstRecord, k))
	}
	add(p.place(protocol.Stage{Kind: protocol.Link}, out.digest, 0), 1<<out.bits, link{chosen, vote.Threshold, out}, chosen...)
	return stages
}
