package aggregator

import (
	"context"
	"errors"
	"fmt"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/result"
)

// job is one run of a task: it takes the steps that the planner gives it.
type job struct {
	*round
	visit
	// doomed, if set, ends the round where the task would otherwise do its work.
	doomed error

	yield *yield          // of its work, if it did any
	ended *result.Closing // as the grant's holder reads it, if this job ended the round
}

func (j *job) run(ctx context.Context) error {
	p, _, err := j.load(ctx)
	for err == nil {
		switch j.next(p, j.visit) {
		case recallStep:
			j.recalled, j.confirmed = p.Attempt, false
			err = j.recall(ctx, p)
		case workStep:
			j.worked = p.Attempt
			p, err = j.work(ctx, p)
		case confirmStep:
			p, err = j.report(ctx, report{})
		case followStep:
			return j.follow(ctx, p)
		case closeStep:
			return j.close(ctx, p)
		}
	}
	switch {
	case errors.Is(err, errFinal):
		return j.fail(ctx, err)
	case errors.Is(err, crypto.ErrIncomplete):
		return nil // its batch was pruned, or never there: the round's status says so
	}
	return err
}

// fail ends the round.
func (j *job) fail(ctx context.Context, cause error) error {
	p, err := j.report(ctx, report{stop: cause})
	if err != nil {
		return err
	}
	return j.close(ctx, p)
}

// report enters e in the stored progress, and returns that.
func (j *job) report(ctx context.Context, e report) (*progress, error) {
	e.recalled = j.recalled
	var wasEnded bool
	p, err := j.update(ctx, func(p *progress) {
		wasEnded = p.ended()
		j.apply(p, e)
	})
	if err != nil {
		return nil, err
	}
	j.confirmed = true
	if p.ended() && !wasEnded {
		j.ended = j.closing(p, j.grant.Name)
	}
	return p, nil
}

// work sees to the task, and returns the progress as it is afterwards.
func (j *job) work(ctx context.Context, p *progress) (_ *progress, err error) {
	var e report
	if k := j.task.Group; j.task.Kind == protocol.Index && !p.Members[k].known() {
		m, err := j.meet(ctx, k)
		if err != nil {
			return nil, err
		}
		set, unusable := j.newMember(m)
		e.sets, e.stop = []member{set}, unusable
		j.apply(p, e)
		if p.ended() {
			return j.report(ctx, e)
		}
	}
	s, _ := find(j.plan(p), j.task.Stage())
	if j.task.Item >= s.tasks {
		return j.report(ctx, e)
	}
	number, line := s.locate(j.task.Item)
	e.stage, e.page = s.place, number
	page, _, err := j.loadPage(ctx, s, number)
	if err != nil {
		return nil, err
	}
	if !page.Done.Has(line) {
		if j.doomed != nil {
			e.stop = j.doomed
			return j.report(ctx, e)
		}
		if p.allKnown() {
			if err := j.Journal.NoteRound(j.tag, p.digest()); err != nil {
				return nil, classify(err)
			}
		}
		j.wrote.Store(true)
		out, err := s.work.run(ctx, j.round, j.task.Item)
		if lost := (lostError{}); errors.As(err, &lost) {
			e.lost = &lost.stage
			return j.report(ctx, e)
		} else if err != nil {
			return nil, err
		}
		j.yield = &out
		e.sets = append(e.sets, out.described...)
		if page, err = j.tick(ctx, p, s, e); err != nil {
			return nil, err
		}
	}
	if page.Done.Len() == len(s.tasksOn(number)) {
		e.finished = &page.Findings
		return j.report(ctx, e)
	}
	p, _, err = j.load(ctx) // the round may have ended, and then what was written must go
	return p, err
}

// meet returns the manifest of a set that the round has yet to see. The task's batch has
// it, and is kept for the work. The first task on a dedicated set may need no batch.
func (j *job) meet(ctx context.Context, k int) (_ *crypto.Manifest, err error) {
	if j.grant.Dedicated {
		m, _, err := j.set(ctx, k)
		if err == nil && m == nil {
			err = crypto.ErrIncomplete
		}
		return m, err
	}
	if j.fetched, err = j.batch(ctx, k, j.task.Item); err != nil {
		return nil, err
	}
	return j.fetched.Manifest, nil
}

func (j *job) pageSubject(s stage, number int) string {
	return j.shared.subject(fmt.Sprintf("%s.page.%d", s.name(), number))
}

// loadPage returns a page and its sequence. One that is not ours is blank.
func (j *job) loadPage(ctx context.Context, s stage, number int) (*tally, uint64, error) {
	if s.depth == 1 {
		return &tally{}, 0, nil
	}
	subj := j.pageSubject(s, number)
	sealed, seq, err := j.conn.Get(ctx, j.shared.stream(), subj)
	if err != nil && !errors.Is(err, bus.ErrAbsent) {
		return nil, 0, fmt.Errorf("reading the round's progress: %w", err)
	}
	if plain, err := j.key.OpenState(subj, sealed); err == nil {
		page, err := decodePage(plain)
		return page, seq, err
	}
	return &tally{}, seq, nil
}

// tick enters the finished task on its page, and returns the page.
func (j *job) tick(ctx context.Context, p *progress, s stage, e report) (page *tally, err error) {
	_, line := s.locate(j.task.Item)
	if s.depth == 1 {
		page = &tally{}
		page.add(line, j.yield.findings)
		return page, nil
	}
	if len(e.sets) > 0 || !p.Recalled { // a task that is ticked off does not learn these again
		if _, err := j.report(ctx, e); err != nil {
			return nil, err
		}
	}
	subj := j.pageSubject(s, e.page)
	err = j.swap(ctx, subj, func() (_ []byte, seq uint64, err error) {
		page, seq, err = j.loadPage(ctx, s, e.page)
		if err == nil && page.Done.Len() == 0 { // it may have expired, with ticks on it
			err = j.queue(ctx, p, s, s.tasksOn(e.page))
		}
		if err != nil {
			return nil, 0, err
		}
		page.add(line, j.yield.findings)
		return j.key.SealState(subj, page.encode()), seq, nil
	})
	return page, err
}
