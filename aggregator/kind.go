package aggregator

import (
	"context"

	"github.com/vennstream/venn/internal/variant"
)

// setKind is all that the kind of its sets decides about a round.
type setKind interface {
	// prepare returns the stages that need only client k's set, and where they leave it.
	prepare(r planner, p *progress, k int) ([]stage, source)
	// combine returns the stages that make the result from the prepared sets.
	combine(r planner, p *progress, sets []source, lane string) []stage
	// read returns stages that give client k's entries to a sink, in place of a shuffle.
	// The last has a task for each batch of the set as the shuffle sees it.
	read(r planner, p *progress, k int, to sink) []stage
	// scan visits the tokens of the prepared sets that begin with a task's bits. It does so
	// in one or more ranges, in which each set's tokens are in strict order.
	scan(ctx context.Context, r *round, sets []source, bits, task int, visit func(tokens [][]byte)) (yield, error)
	// partitions says how the result is cut up.
	partitions(r planner, p *progress) partitioning
	// shuffled returns the set as the shuffle sees it.
	shuffled(s scale, m member) member
	// batches returns how many batches the work on the set amounts to.
	batches(s scale, m member) int
}

// sink takes the entries that a task has read, in the order of their positions.
type sink interface {
	take(ctx context.Context, r *round, task int, entries []byte) error
}

// partitioning is the part of a result's shape that does not depend on what it reveals.
type partitioning struct {
	bits          int // of the token that pick a partition
	most          int // matches in a partition
	positionBytes int // that a chunk takes for each position
}

var setKinds = map[*variant.Kind]setKind{
	variant.Sealed:          plainKind{},
	variant.MatchOnly:       plainKind{},
	variant.Series:          seriesKind{},
	variant.Linked:          linkedKind{},
	variant.Dedicated:       dedicatedKind{},
	variant.DedicatedLinked: linkedKind{},
}

// kind is nil for a set that no manifest describes.
func (m *member) kind() setKind {
	kind, _ := variant.KindOf(variant.Traits{Series: m.Series != nil, Rules: m.Set.Recipe.Rules() > 0, Dedicated: m.Dedicated})
	return setKinds[kind]
}

// kind is that of the round, once all its sets are known: those that are admitted have one.
func (p *progress) kind() setKind { return p.present()[0].kind() }
