package protocol

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bitset"
	"github.com/vennstream/venn/internal/sibling"
	"github.com/vennstream/venn/internal/variant"
)

// TaskKind is one kind of work in a round.
type TaskKind string

// The kinds of task.
const (
	Recall  TaskKind = "recall"  // queue whatever the round can do now
	Index   TaskKind = "index"   // turn a batch into entries
	Gather  TaskKind = "gather"  // collect entries from a chain of sets, or from a batch that was not indexed
	Split   TaskKind = "split"   // sort entries by some more bits of their tokens
	Join    TaskKind = "join"    // match the entries of a partition
	Reveal  TaskKind = "reveal"  // open a chunk of matches
	Merge   TaskKind = "merge"   // match a range of dedicated sets
	Tally   TaskKind = "tally"   // count which sets have each token of a range
	Deliver TaskKind = "deliver" // close one client's own result
	Pair    TaskKind = "pair"    // find the rules on which records agree, in a partition
	Score   TaskKind = "score"   // add those up, and choose for a further client's records
	Link    TaskKind = "link"    // choose for the first client's records, and publish the links
)

// TaskKinds lists the kinds.
func TaskKinds() []TaskKind {
	return []TaskKind{Recall, Index, Gather, Split, Join, Reveal, Merge, Tally, Deliver, Pair, Score, Link}
}

// Stage names a stage of a round.
type Stage struct {
	_        struct{} `cbor:",toarray"`
	Kind     TaskKind
	Instance int // tells the stages of one kind apart
}

// IndexStage returns the stage that has a task for each batch of the grant's
// client number member.
func IndexStage(member int) Stage { return Stage{Kind: Index, Instance: member} }

// Task is a unit of a grant's work. Its subject says all of it, so the queue
// can refuse a task that it already holds.
type Task struct {
	Lane    string
	Tag     string
	Attempt int // of the round, when the task was queued
	Kind    TaskKind
	Group   int // the Instance of its stage
	Item    int // its number among the tasks of that stage
}

// Task returns a task of the stage, with no round or lane.
func (s Stage) Task(number int) Task { return Task{Kind: s.Kind, Group: s.Instance, Item: number} }

// Stage returns the stage to which the task belongs.
func (t Task) Stage() Stage { return Stage{Kind: t.Kind, Instance: t.Group} }

const taskVersion = "v1"

// LaneFor returns the lane of work on a set of so many batches.
func LaneFor(batches int) string {
	const small, medium = 2, 32
	lanes := subject.Lanes()
	switch {
	case batches <= small:
		return lanes[0]
	case batches <= medium:
		return lanes[1]
	}
	return lanes[2]
}

// RecallTask returns the task that sets a stored round going.
func RecallTask(tag string) Task {
	return Task{Lane: LaneFor(1), Tag: tag, Kind: Recall}
}

// IndexTask returns the task for a batch of the grant's client number member.
func IndexTask(m *crypto.Manifest, member, batch int) Task {
	return Task{Lane: LaneFor(m.Layout.Batches()), Tag: m.Tag, Kind: Index, Group: member, Item: batch}
}

// IndexDue reports whether an index task can run, now that some batches of its set are
// stored. Each batch has one, unless the batches are ranges, which need no index: then
// a single task tells the round that the set is whole.
func IndexDue(m *crypto.Manifest, stored bitset.Set, task int) bool {
	if m.Kind(sibling.Token{}) == variant.Dedicated {
		return task == 0 && stored.Len() == m.Layout.Batches()
	}
	return stored.Has(task)
}

// Subject returns the task's subject in a grant's queue.
func (t Task) Subject(grant string) string {
	return subject.Task(grant, t.Lane, fmt.Sprintf("%s.%s.%d.%s.%d.%d", taskVersion, subject.Tag(t.Tag), t.Attempt, t.Kind, t.Group, t.Item))
}

// ParseTask reverses Subject.
func ParseTask(grant, subj string) (Task, error) {
	errTask := errors.New("the subject names no task")
	tokens := strings.Split(subj, ".")
	if len(tokens) != 10 {
		return Task{}, errTask
	}
	// Whatever fails to parse here makes the comparison below fail.
	number := func(s string) int { n, _ := strconv.ParseUint(s, 10, 30); return int(n) }
	tag, _ := subject.Token(tokens[5]).Decode()
	t := Task{Lane: tokens[3], Tag: tag, Attempt: number(tokens[6]), Kind: TaskKind(tokens[7]), Group: number(tokens[8]), Item: number(tokens[9])}
	if !slices.Contains(TaskKinds(), t.Kind) || crypto.CheckTag(tag) != nil || t.Subject(grant) != subj {
		return Task{}, errTask
	}
	return t, nil
}
