package aggregator

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/result"
)

func (r *Reader) grantKey() (*crypto.GrantKey, error) {
	if id := r.results.Identity; id.Grant == nil {
		return nil, fault.Inputf("replay needs a grant's key, and this is the key of client %s", id.Name)
	}
	return r.results.Identity.Grant, nil
}

// Rounds returns, oldest first, the tags of the stored rounds in which enough of the
// grant's clients have a set, and which began from from on and before to. A zero time
// sets no bound. Enough is all, or the grant's quorum, or for pseudonyms one.
func (r *Reader) Rounds(ctx context.Context, from, to time.Time) ([]string, error) {
	key, err := r.grantKey()
	if err != nil {
		return nil, err
	}
	report, err := protocol.ReadStatus(ctx, r.conn, r.results.Identity, "", 0)
	if err != nil {
		return nil, err
	}
	enough := cmp.Or(key.Grant().Quorum, len(key.Grant().Clients))
	if (planner{grant: key.Grant()}).separate() {
		enough = 1
	}
	var tags []string
	for _, round := range slices.Backward(report.Rounds) {
		sets := slices.DeleteFunc(round.Sets, func(s status.Set) bool { return s.Pruned })
		if len(sets) >= enough && !round.Published.Before(from) && (to.IsZero() || round.Published.Before(to)) {
			tags = append(tags, round.Tag)
		}
	}
	return tags, nil
}

// Replay computes a stored round in this process, from the archive, whether the
// grant was issued before or after it. It then publishes the result as a worker
// would, so the grant's other readers get it too and a failed round is mended.
//
// The error is a *RoundError if the round is denied or cannot be computed, and
// matches ErrIncomplete if the archive lacks part of it.
func (r *Reader) Replay(ctx context.Context, tag string) (*Result, error) {
	key, err := r.grantKey()
	if err = errors.Join(err, crypto.CheckTag(tag)); err != nil {
		return nil, err
	}
	if err := r.results.Journal.CheckProposal(key.Grant()); err != nil {
		return nil, err
	}
	round, err := newHolder(r.results.Party, r.conn).borrow(ctx, tag, r.scale)
	if round == nil {
		return nil, err
	}
	state := newLocalState(r.opts.TempDir)
	defer state.close()
	round.state = state
	play := &replay{round: round, p: round.newProgress(), onProgress: r.opts.OnProgress}
	if err == nil {
		err = play.compute(ctx)
	}
	if err == nil || errors.Is(err, errFinal) {
		err = play.publish(ctx, err)
	}
	if returned := round.giveBack(ctx); err == nil {
		err = returned
	}
	if err != nil {
		return nil, err
	}
	closing := round.done(play.p) // if separate results go on, for the clients that have yet to publish
	if play.p.ended() {
		closing = round.closing(play.p, round.grant.Name)
	}
	if closing.Outcome != status.Done {
		return nil, &RoundError{Tag: tag, Outcome: closing.Outcome, Reason: closing.Reason}
	}
	return newResult(r.results, tag, closing), nil
}

// replay runs the stages of a round one after the other, with the progress in memory.
type replay struct {
	*round
	onProgress func(status.Progress)

	mu sync.Mutex // of p, while a stage runs
	p  *progress
}

func (r *replay) compute(ctx context.Context) error {
	if err := r.admitAll(ctx); err != nil {
		return err
	}
	if r.p.allKnown() {
		if err := r.Journal.ReplaceRound(r.tag, r.p.digest()); err != nil {
			return err
		}
	}
	for due := r.due(r.p); len(due) > 0 && !r.p.ended(); due = r.due(r.p) {
		// The stages of one state come together, so that progress only goes forward.
		s := due[max(0, slices.IndexFunc(due, func(s stage) bool { return s.state == status.Indexing }))]
		const atOnce = 2 // one fetches while the other has the cores
		if err := each(ctx, s.pages(), atOnce, func(ctx context.Context, page int) error { return r.runPage(ctx, s, page) }); err != nil {
			return err
		}
		_, consumed := r.after(r.p, s.id)
		for _, input := range consumed {
			if err := r.state.drop(ctx, input); err != nil {
				return err
			}
		}
	}
	return nil
}

// admitAll checks every set before any curve work is spent on one.
func (r *replay) admitAll(ctx context.Context) error {
	waiting := status.Progress{State: status.Waiting}
	obstacle := final(r.checkQuorum(r.p))
	for k, client := range r.grant.Clients {
		if r.p.Members[k].late() {
			continue
		}
		m, holdings, err := r.set(ctx, k)
		if err != nil {
			return err
		}
		batches := 0
		if m != nil {
			batches = m.Layout.Batches()
		}
		missing, partial := holdings.Missing(client, batches)
		if partial {
			waiting.Missing = append(waiting.Missing, missing)
		}
		if m == nil || partial && r.separate() {
			continue
		}
		set, unusable := r.newMember(m)
		if err := cmp.Or(unusable, r.admit(r.p, set)); errors.Is(err, crypto.ErrDenied) {
			return final(err)
		} else if obstacle == nil {
			obstacle = final(err)
		}
	}
	enough := len(waiting.Missing) == 0 || r.separate() && len(waiting.Missing) < len(r.grant.Clients)
	if obstacle == nil && !enough {
		return fmt.Errorf("round %q is %w: %s", r.tag, crypto.ErrIncomplete, result.Printable(waiting.String()))
	}
	return obstacle
}

func (r *replay) runPage(ctx context.Context, s stage, page int) error {
	e := report{stage: s.place, page: page, finished: &findings{}}
	for _, task := range s.tasksOn(page) {
		out, err := s.work.run(ctx, r.round, task)
		if err = cmp.Or(err, context.Cause(ctx)); err != nil {
			return err
		}
		e.finished.add(out.findings)
		e.sets = append(e.sets, out.described...)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.apply(r.p, e)
	if r.onProgress != nil {
		p := status.Progress{Grant: r.grant.Name}
		p.State, p.Finished, p.Tasks = r.standing(r.p)
		r.onProgress(p)
	}
	return nil
}

// publish ends the round on the broker, for the given reason if it was stopped.
// A failure says something about today's archive, and a refusal about today's
// clients: neither may replace a result from before.
func (r *replay) publish(ctx context.Context, stopped error) error {
	r.apply(r.p, report{stop: stopped})
	if r.p.Outcome == status.Failed {
		return nil
	}
	p, err := r.update(ctx, func(stored *progress) {
		if !errors.Is(stopped, errRefusal) {
			*stored = *r.p
		} else if !stored.ended() {
			stored.stop(stopped)
		}
	})
	if err != nil || !p.ended() {
		return err
	}
	if err := r.close(ctx, p); !errors.Is(err, errCannotClose) {
		return err
	}
	return nil
}
