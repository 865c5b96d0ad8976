package aggregator

import (
	"cmp"
	"errors"
	"slices"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/internal/protocol"
)

// report is what a task tells its round. Any part may be missing.
type report struct {
	recalled attempt  // for which all due tasks are in the queue
	sets     []member // as a task saw them
	stop     error    // why the round cannot go on

	// On a page of a stage: that all its tasks are finished, or that one of them
	// found the pieces of an input gone.
	stage    place
	page     int
	finished *findings
	lost     *protocol.Stage
}

var (
	errOtherBallot = errors.New("the archive names other approvals than those with which the round began; `venn replay` computes it again")
	errOtherRoster = errors.New("the archive names other clients than those with which the round closed; `venn replay` computes it again")
)

// apply enters a report. Reports may come twice, late and in any order.
func (r planner) apply(p *progress, e report) {
	if p.ended() {
		return
	}
	if err := r.checkBegunAlike(p); err != nil {
		p.stop(cmp.Or(e.stop, err))
		return
	}
	if e.recalled == p.Attempt {
		p.Recalled = true
	}
	for _, set := range e.sets {
		e.stop = cmp.Or(e.stop, r.admit(p, set))
	}
	if e.stop != nil {
		p.stop(e.stop)
		return
	}
	stages := r.plan(p)
	switch s, ok := find(stages, e.stage.id); {
	case !ok || s.place != e.stage || p.tally(s.id).Done.Has(e.page):
	case e.lost != nil:
		p.restart(stages, *e.lost)
	case e.finished != nil:
		p.open(s.id).Tally.add(e.page, *e.finished)
		if state, _, _ := r.standing(p); state == status.Done {
			p.Outcome = status.Done
		}
	}
}

// restart forgets a stage whose pieces are gone, the stages that it read, whose
// pieces were removed, and all that rests on those.
func (p *progress) restart(stages []stage, lost protocol.Stage) {
	const spareAttempts = 4 // beyond one for each client, whose state expires apart
	if p.Attempt++; int(p.Attempt) > len(p.Members)+spareAttempts {
		p.stop(errors.New("its intermediate state keeps getting lost; keep state for longer or add workers, and replay the round"))
		return
	}
	p.Recalled = false
	again := []protocol.Stage{lost}
	for _, s := range slices.Backward(stages) {
		if slices.Contains(again, s.id) {
			again = append(again, s.inputs...)
		}
	}
	for _, s := range stages {
		if slices.ContainsFunc(again, func(id protocol.Stage) bool { return id == s.id || slices.Contains(s.inputs, id) }) {
			again, *p.open(s.id) = append(again, s.id), account{Stage: s.id, Attempt: p.Attempt}
		}
	}
}

func (p *progress) complete(s stage) bool { return p.tally(s.id).Done.Len() == s.pages() }

// due returns the stages that are not complete, and whose inputs are.
func (r planner) due(p *progress) (due []stage) {
	var complete []protocol.Stage
	for _, s := range r.plan(p) {
		if p.complete(s) {
			complete = append(complete, s.id)
		} else if !slices.ContainsFunc(s.inputs, func(id protocol.Stage) bool { return !slices.Contains(complete, id) }) {
			due = append(due, s)
		}
	}
	return due
}

// after returns what the end of a stage brings: the stages that become due, and
// those whose pieces nothing will read again.
func (r planner) after(p *progress, id protocol.Stage) (due, consumed []stage) {
	stages := r.plan(p)
	ended, ok := find(stages, id)
	if !ok || !p.complete(ended) {
		return nil, nil
	}
	for _, input := range stages {
		needs := func(s stage) bool { return slices.Contains(s.inputs, input.id) && !p.complete(s) }
		if slices.Contains(ended.inputs, input.id) && !slices.ContainsFunc(stages, needs) {
			consumed = append(consumed, input)
		}
	}
	return slices.DeleteFunc(r.due(p), func(s stage) bool { return !slices.Contains(s.inputs, id) }), consumed
}

// standing returns the round's state, and how many of its tasks are finished.
// Both are public, and neither depends on what matched.
func (r planner) standing(p *progress) (state status.State, finished, tasks int) {
	if p.ended() {
		return p.Outcome, 0, 0
	}
	stages := r.plan(p)
	for _, state := range []status.State{status.Indexing, status.Joining, status.Revealing} {
		finished, tasks := 0, 0
		for _, s := range stages {
			if s.state == state {
				finished, tasks = finished+p.tally(s.id).Done.Len()*s.tasks/s.pages(), tasks+s.tasks
			}
		}
		if finished < tasks || !p.allKnown() {
			return state, finished, tasks
		}
	}
	return status.Done, 0, 0
}

// visit is what one delivery of a task has done so far.
type visit struct {
	task      protocol.Task
	recalled  attempt // in which it queued all due tasks
	worked    attempt // in which it saw to its own task
	confirmed bool    // it has stored the progress, which is thus no stale copy
}

// step is the next thing for a visit to do. A task is acknowledged after its
// last, so if a worker dies on the way, the next delivery does the rest.
type step int

const (
	recallStep  step = iota // queue every task that is due
	workStep                // do the task unless its page has it, and report
	confirmStep             // report, though no work was done
	followStep              // queue what the task's stage has made due; a last step
	closeStep               // publish the outcome and remove the state; a last step
)

func (r planner) next(p *progress, v visit) step {
	open, known := r.lookUp(p, v.task)
	queuedIn := attemptOf(v.task)
	switch {
	case p.ended():
		return closeStep
	case r.checkBegunAlike(p) != nil:
		return confirmStep // which ends the round
	case v.recalled != p.Attempt && (!p.Recalled || v.task.Kind == protocol.Recall):
		return recallStep
	case open && v.worked != p.Attempt:
		return workStep
	case v.confirmed:
		return followStep
	case !p.Recalled && p.Attempt > firstAttempt, queuedIn > p.Attempt, queuedIn == p.Attempt && !known:
		return confirmStep // in the last two cases the task's sender knew more than p
	}
	return followStep
}

// lookUp reports whether a task can run now and is not known to be finished, and
// whether it is either of the two.
func (r planner) lookUp(p *progress, t protocol.Task) (open, known bool) {
	if t.Kind == protocol.Index && t.Group < len(p.Members) && !p.Members[t.Group].known() {
		return true, true // its batch will tell what the set is
	}
	s, ok := find(r.plan(p), t.Stage())
	if !ok || t.Item >= s.tasks {
		return false, t.Kind == protocol.Recall
	}
	if page, _ := s.locate(t.Item); p.tally(s.id).Done.Has(page) {
		return false, true
	}
	_, due := find(r.due(p), s.id)
	return due, due
}
