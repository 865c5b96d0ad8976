package aggregator

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/keyring"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/result"
	"github.com/vennstream/venn/internal/spill"
)

func (r *Reader) grantKey() (*crypto.GrantKey, error) {
	if id := r.results.Identity; id.Grant == nil {
		return nil, fault.Inputf("replay needs a grant's key, and this is the key of client %s", id.Name)
	}
	return r.results.Identity.Grant, nil
}

// Rounds returns, oldest first, the tags of the stored rounds in which all the
// grant's clients have a set, and which began from from on and before to. A
// zero time sets no bound.
func (r *Reader) Rounds(ctx context.Context, from, to time.Time) ([]string, error) {
	key, err := r.grantKey()
	if err != nil {
		return nil, err
	}
	report, err := protocol.ReadStatus(ctx, r.results.Conn, r.results.Identity, "", 0)
	if err != nil {
		return nil, err
	}
	var tags []string
	for _, round := range slices.Backward(report.Rounds) {
		sets := slices.DeleteFunc(round.Sets, func(s status.Set) bool { return s.Pruned })
		if len(sets) == len(key.Grant().Clients) && !round.Published.Before(from) && (to.IsZero() || round.Published.Before(to)) {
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
	file, err := spill.NewFile(r.opts.TempDir)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	keys := keyring.New(r.results.Conn, key)
	round, err := borrow(ctx, r.results.Conn, keys, tag)
	if round == nil {
		return nil, err
	}
	play := &replay{round: round, p: newProgress(key.Grant()), onProgress: r.opts.OnProgress}
	play.state = &localState{file: file, blocks: map[string]spill.Block{}}

	p := play.p
	if err == nil {
		err = play.compute(ctx)
	}
	if errors.Is(err, errFinal) {
		p.stop(err)
	} else if err != nil {
		return nil, err
	}
	p.settle()
	// A failure says something about today's archive, and must not replace a
	// result that was computed while the archive was sound.
	if p.Outcome != status.Failed {
		if err := play.publish(ctx, !errors.Is(err, errRefusal)); err != nil {
			return nil, err
		}
	}
	if round.wrote.Load() {
		if err := keys.Return(ctx, tag); err != nil {
			return nil, err
		}
	}
	if p.Outcome != status.Done {
		return nil, &RoundError{Tag: tag, Outcome: p.Outcome, Reason: p.Reason}
	}
	return newResult(r.results, tag, p.closing(key.Grant(), key.Grant().Name)), nil
}

type replay struct {
	*round
	onProgress func(status.Progress)

	mu sync.Mutex // of p, while batches are indexed
	p  *progress
}

func (r *replay) compute(ctx context.Context) error {
	if err := r.admitAll(ctx); err != nil {
		return err
	}
	if err := r.indexAll(ctx); err != nil {
		return err
	}
	for i := range r.p.Partitions {
		matches, err := r.join(ctx, r.p, i)
		if err != nil {
			return err
		}
		chunks := r.split(r.p, matches)
		part := partition{Joined: true, Count: len(matches), Chunks: len(chunks)}
		for c, chunk := range chunks {
			if err := r.reveal(ctx, r.p, i, c, chunk); err != nil {
				return err
			}
			part.Revealed.Add(c)
		}
		r.p.Partitions[i] = part
		r.report()
	}
	return nil
}

// admitAll checks every set before any curve work is spent on one.
func (r *replay) admitAll(ctx context.Context) error {
	var (
		waiting  = status.Progress{State: status.Waiting}
		obstacle error
	)
	for k, client := range r.grant.Clients {
		m, holdings, err := r.set(ctx, k, true)
		if err != nil {
			return err
		}
		batches := 0
		if m != nil {
			batches = m.Layout.Batches()
			if err := r.p.admit(r.key, k, m); errors.Is(err, crypto.ErrDenied) {
				return final(err)
			} else if obstacle == nil {
				obstacle = final(err)
			}
		}
		if missing, ok := holdings.Missing(client, batches); ok {
			waiting.Missing = append(waiting.Missing, missing)
		}
	}
	if obstacle == nil && len(waiting.Missing) > 0 {
		return fmt.Errorf("round %q is %w: %s", r.tag, crypto.ErrIncomplete, result.Printable(waiting.String()))
	}
	return obstacle
}

func (r *replay) indexAll(ctx context.Context) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(2) // one fetches while the other has the cores
	for k, m := range slices.Clone(r.p.Members) {
		for i := 0; i < m.Batches && ctx.Err() == nil; i++ {
			group.Go(func() error {
				b, err := r.batch(ctx, k, i)
				if err != nil {
					return err
				}
				if b.Manifest.Digest() != m.Manifest {
					return fmt.Errorf("the archive served two different sets of %s", m.Set.Client)
				}
				columns, err := r.index(ctx, &m, b)
				if err != nil {
					return err
				}
				r.mu.Lock()
				defer r.mu.Unlock()
				r.p.markIndexed(k, i, columns)
				r.report()
				return nil
			})
		}
	}
	interrupted := context.Cause(ctx)
	if err := group.Wait(); err != nil {
		return err
	}
	return interrupted
}

func (r *replay) report() {
	if r.onProgress != nil {
		p := status.Progress{Grant: r.grant.Name}
		p.State, p.Finished, p.Tasks = r.p.stage()
		r.onProgress(p)
	}
}

func (r *replay) publish(ctx context.Context, replace bool) error {
	p, err := r.update(ctx, func(stored *progress) {
		if replace || !stored.ended() {
			*stored = *r.p
		}
	})
	if err != nil {
		return err
	}
	return r.close(ctx, p)
}
