package integration

import (
	"context"
	"errors"
	"sync"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/internal/liartest"
)

// compute ends only when every party has read the exact result.
func (r *trial) compute() {
	if len(r.fingerprints) > 1 {
		r.computeUnderEachBallot()
	} else {
		r.computeByWorker()
	}
	for _, lie := range []liartest.Lie{liartest.StandInBallot, liartest.FalseRefusal} {
		r.host.Tell(lie)  // alone, since any other would spoil it
		_ = r.recompute() // the audit finds what that seals to stand-ins
	}
	r.deal()
}

func (r *trial) computeByWorker() {
	r.deal()
	r.persist("a worker's computing of "+r.tag, func() error {
		r.host.Erase(r.grant.Name, r.tag)
		r.byWorker()
		return r.readDirectly()
	})
	r.readUntilAllHave()
}

// computeUnderEachBallot is for a round whose sets two true ballots open. Each gives the
// items other tokens, and the rows another order.
func (r *trial) computeUnderEachBallot() {
	r.host.Tell(liartest.OtherBallot.Sometimes(r.random.Uint64()))
	r.byWorker()
	_ = r.readDirectly() // it checks whatever it gets
	for _, ballot := range r.host.Ballots(r.grant.Name) {
		r.host.Tell(liartest.NameBallot(ballot))
		_ = r.recompute() // the archive does not have a ballot that only a lie gave rise to
		r.deal()
		r.readUntilAllHave()
	}
}

// byWorker runs a worker, and starts it again whenever a lie stops it. A client waits meanwhile.
func (r *trial) byWorker() {
	r.host.DropTasks(r.grant.Name) // most are for the rounds of other studies
	ctx, stop := context.WithCancel(r.Context())
	var running sync.WaitGroup
	defer running.Wait()
	defer stop()
	running.Go(func() { r.keepWorking(ctx) })
	for _, client := range members {
		running.Go(func() { r.await(ctx, client) })
	}
	const times = 2 // a lie can make a worker drop its task, or take an ended round up again
	for range times {
		r.runRound(r.grant.Name, r.tag)
	}
}

func (r *trial) keepWorking(ctx context.Context) {
	for ctx.Err() == nil {
		worker, err := aggregator.NewWorker([]string{r.key(r.grant.Name)}, aggregator.WorkerOptions{Threads: 1, Connection: r.settings})
		if err != nil {
			r.Error(err)
			return
		}
		_ = worker.Run(ctx)
	}
}

func (r *trial) recompute() error {
	return r.withReader(r.Context(), r.grant.Name, r.settings, func(reader *aggregator.Reader) error {
		res, err := reader.Replay(r.Context(), r.tag)
		if err != nil {
			return err
		}
		return r.checkResult(r.Context(), "a replay", res)
	})
}

// readUntilAllHave mends the round by a replay whenever a reader fails though it heard no lie.
func (r *trial) readUntilAllHave() {
	for _, read := range r.readers() {
		r.persist("reading "+r.tag, func() error {
			before := r.host.Lies()
			err := read()
			if err != nil && r.host.Lies() == before {
				return errors.Join(err, r.recompute())
			}
			return err
		})
	}
	if r.Failed() {
		r.FailNow()
	}
}
