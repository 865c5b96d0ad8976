package aggregator

import (
	"iter"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/result"
)

// history plays a round by its planner. Its tasks take the steps of a job, and
// between any two steps other tasks run, workers die and state expires.
type history struct {
	*testing.T
	planner
	random   *rand.Rand
	sets     []member
	unsent   []protocol.Task // for batches that have yet to arrive
	queue    []protocol.Task
	versions [][]byte // of the progress
	pages    map[piece]*tally
	written  map[piece]bool
	closing  *result.Closing
}

func (h *history) load(stale bool) *progress {
	i := len(h.versions) - 1
	if stale && h.random.IntN(4) == 0 {
		i = max(0, i-h.random.IntN(8))
	}
	p, err := h.decodeProgress(h.versions[i])
	if err != nil {
		h.Fatal(err)
	}
	return p
}

func (h *history) enqueue(p *progress, id protocol.Stage, tasks []int) {
	for _, n := range tasks {
		if t := id.Task(n); !slices.Contains(h.unsent, t) {
			if t.Attempt = p.Attempt.inTask(); !slices.Contains(h.queue, t) {
				h.queue = append(h.queue, t)
			}
		}
	}
}

func (h *history) erase(at place) {
	for p := range h.written {
		if p.place == at {
			delete(h.written, p)
		}
	}
}

// missing returns an input of s of which something is not there.
func (h *history) missing(p *progress, s stage) *protocol.Stage {
	for _, id := range s.inputs {
		input, _ := find(h.plan(p), id)
		for task := range input.tasks {
			if !h.written[piece{place: input.place, task: task}] {
				return &id
			}
		}
	}
	return nil
}

func (h *history) report(v *visit, e report) *progress {
	p := h.load(false)
	e.recalled, v.confirmed = v.recalled, true
	h.apply(p, e)
	h.versions = append(h.versions, p.encode())
	return p
}

// work returns nil if the worker died.
func (h *history) work(v *visit, p *progress, alive func() bool) *progress {
	var e report
	if k := v.task.Group; v.task.Kind == protocol.Index && !p.Members[k].admitted() {
		e.sets = h.sets[k : k+1]
		h.apply(p, e)
	}
	s, _ := find(h.plan(p), v.task.Stage())
	number, line := s.locate(v.task.Item)
	e.stage, e.page = s.place, number
	at, page := piece{place: s.place, task: number}, &tally{}
	if stored := h.pages[at]; stored != nil && stored.Done.Has(line) {
		page = stored
	} else if e.lost = h.missing(p, s); e.lost != nil {
		return h.report(v, e)
	} else {
		if !alive() {
			return nil
		}
		h.written[piece{place: s.place, task: v.task.Item}] = true
		if s.depth > 1 && (len(e.sets) > 0 || !p.Recalled) {
			h.report(v, e)
		}
		if s.depth > 1 && h.pages[at] == nil {
			h.enqueue(p, s.id, s.tasksOn(number))
			h.pages[at] = page
		} else if s.depth > 1 {
			page = h.pages[at]
		}
		var found findings
		if s.id.Kind == protocol.Join || s.id.Kind == protocol.Link {
			found.Count = v.task.Item + 1
		}
		page.add(line, found)
	}
	full := page.Done.Len() == len(s.tasksOn(number))
	switch {
	case !alive():
		return nil
	case full:
		e.finished = &page.Findings
		return h.report(v, e)
	}
	return h.load(true)
}

// deliver returns one delivery of a task, which yields between its steps.
func (h *history) deliver(t protocol.Task) iter.Seq[bool] {
	return func(yield func(bool) bool) {
		alive := func() bool { return yield(true) }
		for v, p := (visit{task: t}), h.load(true); p != nil && alive(); {
			step := h.next(p, v)
			switch step {
			case recallStep:
				v.recalled, v.confirmed = p.Attempt, false
				for k, m := range h.sets {
					h.enqueue(p, protocol.IndexStage(k), p.unfinished(stage{place: place{id: protocol.IndexStage(k)}, paging: h.scale.paging(m.Layout.Batches())}))
				}
				for _, s := range h.due(p) {
					h.enqueue(p, s.id, p.unfinished(s))
				}
			case workStep:
				v.worked = p.Attempt
				p = h.work(&v, p, alive)
			case confirmStep:
				p = h.report(&v, report{})
			case followStep:
				due, consumed := h.after(p, t.Stage())
				for _, s := range due {
					h.enqueue(p, s.id, p.unfinished(s))
				}
				for _, s := range consumed {
					h.erase(s.place)
				}
			case closeStep:
				h.closing = h.planner.closing(p, h.grant.Name)
			}
			if step == followStep || step == closeStep {
				if alive() {
					h.queue = slices.DeleteFunc(h.queue, func(queued protocol.Task) bool { return queued == t })
				}
				return
			}
		}
	}
}

func (h *history) play(losses int) {
	type delivery struct {
		step func() (bool, bool)
		kill func()
	}
	var running []delivery
	for moves := 0; len(h.unsent)+len(h.queue)+len(running) > 0; moves++ {
		switch n := h.random.IntN(100); {
		case moves > 1e6:
			h.Fatal("the round does not come to rest")
		case n < 5 && len(h.unsent) > 0:
			h.queue, h.unsent = append(h.queue, h.unsent[0]), h.unsent[1:]
		case n < 30 && len(h.queue) > 0 && len(running) < 6: // perhaps one that is running
			step, kill := iter.Pull(h.deliver(h.queue[h.random.IntN(len(h.queue))]))
			running = append(running, delivery{step, kill})
		case n == 30 && losses > 0 && h.random.IntN(4) == 0:
			losses--
			if stages := h.plan(h.load(false)); len(stages) > 0 {
				h.erase(stages[h.random.IntN(len(stages))].place)
			}
			if len(running) == 0 && len(h.unsent) > 0 { // a client has paused for days
				clear(h.pages)
			}
		case len(running) > 0:
			i := max(h.random.IntN(len(running)), h.random.IntN(len(running))) // the oldest are the slowest
			if _, more := running[i].step(); !more || n > 96 {
				running[i].kill()
				running = slices.Delete(running, i, i+1)
			}
		}
	}
}
