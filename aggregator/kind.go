package aggregator

import "github.com/vennstream/venn/internal/variant"

// setKind is all that the kind of its sets decides about a round.
type setKind interface {
	// prepare returns the stages that need only client k's set, and where they leave it.
	prepare(r planner, p *progress, k int) ([]stage, source)
	// combine returns the stages that make the result from the prepared sets.
	combine(r planner, p *progress, sets []source, lane string) []stage
	// partitions says how the result is cut up.
	partitions(r planner, p *progress) partitioning
	// shuffled returns the set as the shuffle sees it.
	shuffled(s scale, m member) member
	// batches returns how many batches the work on the set amounts to.
	batches(s scale, m member) int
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

// kind is that of the round, once all its sets are admitted: they have one.
func (p *progress) kind() setKind { return p.Members[0].kind() }
