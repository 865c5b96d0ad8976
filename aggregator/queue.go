package aggregator

import (
	"context"
	"fmt"
	"slices"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/protocol"
)

const enqueuesAtOnce = 16

// unfinished returns the tasks of a stage that are not on a full page.
func (p *progress) unfinished(s stage) (tasks []int) {
	done := p.tally(s.id).Done
	for task := range s.tasks {
		if page, _ := s.locate(task); !done.Has(page) {
			tasks = append(tasks, task)
		}
	}
	return tasks
}

// recall queues every task that the round could run now. Sets may have arrived
// before the grant did, so it asks the archive about those not yet seen.
func (j *job) recall(ctx context.Context, p *progress) error {
	for k, known := range p.Members {
		if known.known() {
			continue
		}
		m, holdings, err := j.set(ctx, k)
		if err != nil {
			return err
		} else if m == nil {
			continue
		}
		s := stage{place: place{id: protocol.IndexStage(k)}, paging: j.scale.paging(m.Layout.Batches()), lane: protocol.LaneFor(m.Layout.Batches())}
		if err := j.enqueue(ctx, p, s, dueIndexTasks(p.unfinished(s), m, holdings)); err != nil {
			return err
		}
	}
	return j.queueAll(ctx, p, j.due(p))
}

// follow queues what the end of the task's stage makes due, and removes what it
// has consumed.
func (j *job) follow(ctx context.Context, p *progress) error {
	due, consumed := j.after(p, j.task.Stage())
	if err := j.queueAll(ctx, p, due); err != nil {
		return err
	}
	for _, s := range consumed {
		if err := j.state.drop(ctx, s); err != nil {
			return err
		}
	}
	return nil
}

func (j *job) queueAll(ctx context.Context, p *progress, stages []stage) error {
	for _, s := range stages {
		if err := j.queue(ctx, p, s, p.unfinished(s)); err != nil {
			return err
		}
	}
	return nil
}

// queue queues tasks of a stage, but none for a batch that has not arrived: the
// archive queues that when it does.
func (j *job) queue(ctx context.Context, p *progress, s stage, tasks []int) error {
	if s.id.Kind == protocol.Index {
		m, holdings, err := j.set(ctx, s.id.Instance)
		if err != nil || m == nil {
			return err
		}
		tasks = dueIndexTasks(tasks, m, holdings)
	}
	return j.enqueue(ctx, p, s, tasks)
}

func dueIndexTasks(tasks []int, m *crypto.Manifest, h *protocol.Holdings) []int {
	return slices.DeleteFunc(tasks, func(task int) bool { return !protocol.IndexDue(m, h.Stored, task) })
}

// enqueue puts the attempt in each subject. The queue drops a task that it holds,
// and one of an earlier attempt may be about to be acknowledged.
func (j *job) enqueue(ctx context.Context, p *progress, s stage, tasks []int) error {
	return each(ctx, len(tasks), enqueuesAtOnce, func(ctx context.Context, i int) error {
		t := s.id.Task(tasks[i])
		t.Lane, t.Tag, t.Attempt = s.lane, j.tag, p.Attempt.inTask()
		if err := j.conn.Enqueue(ctx, t.Subject(j.grant.Name)); err != nil {
			return fmt.Errorf("queueing a task: %w", err)
		}
		return nil
	})
}
