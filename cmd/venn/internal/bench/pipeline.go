// Package bench measures the whole pipeline, and the four algorithms on the
// cases of the paper.
package bench

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"time"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/cmd/venn/internal/local"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/crypto/speed"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

// Run is one round of two sets of N IDs that share half.
type Run struct {
	N int
	// CPU is that of the whole process, so of every role, from the first
	// publish until the last row is read.
	CPU, Wall time.Duration
	// Unit is one PairFixedQ call: the mean of a measurement before and after.
	Unit time.Duration
}

// Units returns the CPU time an ID, in pairing units.
func (r Run) Units() float64 { return float64(r.CPU) / float64(r.N) / float64(r.Unit) }

// Setting is a kind of round.
type Setting struct {
	Reveal crypto.Reveal
	// Approved means that the clients hold their keys, and approve the grant.
	Approved bool
	// Dedicated needs Approved.
	Dedicated bool
}

// Settings are those that `venn bench` runs.
var Settings = []Setting{
	{Reveal: crypto.Items},
	{Reveal: crypto.Positions},
	{Reveal: crypto.Count},
	{Reveal: crypto.Items, Approved: true},
	{Reveal: crypto.Positions, Approved: true},
	{Reveal: crypto.Positions, Approved: true, Dedicated: true},
}

func (s Setting) String() string {
	name := string(s.Reveal)
	if s.Dedicated {
		return name + ", dedicated"
	}
	if s.Reveal != crypto.Items {
		name += ", match-only"
	}
	if s.Approved {
		name += ", approved"
	}
	return name
}

// serve runs f on a new deployment with one worker.
func (s Setting) serve(ctx context.Context, f func(context.Context, []*producer.Producer, *aggregator.Reader) error) (err error) {
	d, err := local.Start(ctx, "")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, d.Close()) }()
	spec := keyauthority.GrantSpec{
		Name: "bench", Clients: []string{"alice", "bob"}, Policy: paperPolicy, Reveal: s.Reveal, Dedicated: s.Dedicated,
	}
	clients, reader, err := d.SetUp(ctx, spec, s.Approved, producer.Options{}, aggregator.ReaderOptions{})
	if err != nil {
		return err
	}
	defer reader.Close()
	ctx, stop := d.Work(ctx, "bench", 1)
	defer stop()
	return f(ctx, clients, reader)
}

func measure(n int, round func() error) (Run, error) {
	unit := speed.PairingUnit()
	startCPU, start := cpuTime(), time.Now()
	err := round()
	run := Run{N: n, CPU: cpuTime() - startCPU, Wall: time.Since(start)}
	run.Unit = (unit + speed.PairingUnit()) / 2
	return run, err
}

// Pipeline runs and checks a round. For positions and count the sets are
// match-only, and for positions both clients also align their rows.
func Pipeline(ctx context.Context, n int, s Setting) (run Run, _ error) {
	err := s.serve(ctx, func(ctx context.Context, clients []*producer.Producer, reader *aggregator.Reader) (err error) {
		run, err = measure(n, func() error { return round(ctx, n, s.Reveal, clients, reader) })
		return err
	})
	return run, err
}

// id returns patient-%09d@example.org, at less cost than fmt, which would show.
func id(i int) string {
	text := []byte("patient-000000000@example.org")
	for at := len("patient-000000000") - 1; i > 0; at, i = at-1, i/10 {
		text[at] += byte(i % 10)
	}
	return string(text)
}

// records yields IDs first to first+n-1.
func records(first, n int) iter.Seq2[producer.Record, error] {
	return func(yield func(producer.Record, error) bool) {
		for i := range n {
			if !yield(producer.Record{ID: []string{id(first + i)}}, nil) {
				return
			}
		}
	}
}

func round(ctx context.Context, n int, reveal crypto.Reveal, clients []*producer.Producer, reader *aggregator.Reader) error {
	const tag = "bench"
	offset := n - n/2
	for i, client := range clients {
		set := producer.Set{Tag: tag, Attributes: paperAttributes, Grant: "bench"}
		if _, err := client.Publish(ctx, set, records(i*offset, n)); err != nil {
			return err
		}
	}
	res, err := reader.Result(ctx, tag, local.Patience)
	if err != nil {
		return err
	}
	if res.Count != n/2 {
		return fmt.Errorf("the round gave %d shared IDs instead of %d", res.Count, n/2)
	}
	low, high := id(offset), id(n)
	for row, err := range res.Rows(ctx) {
		if err != nil {
			return err
		}
		if row[0] < low || row[0] >= high {
			return errors.New("the round gave an ID that is not shared")
		}
	}
	for i := 0; i < len(clients) && reveal == crypto.Positions; i++ {
		alignment := producer.Alignment{Grant: "bench", Tag: tag, Wait: local.Patience}
		if _, err := clients[i].Align(ctx, alignment, records(i*offset, n), func(int, []string) error { return nil }); err != nil {
			return err
		}
	}
	return nil
}
