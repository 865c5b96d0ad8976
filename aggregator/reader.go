package aggregator

import (
	"context"
	"errors"
	"iter"
	"time"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/internal/party"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/result"
)

// ReaderOptions configure a Reader. The zero value suits a grant's key.
type ReaderOptions struct {
	// Grant names the grant, when the key is that of a client it shares with.
	Grant      string
	Connection config.Connection
	// OnProgress, if set, hears how far Result and Replay have come.
	OnProgress func(status.Progress)
	// TempDir holds a replay's encrypted intermediate state. The default is the
	// system's temporary folder.
	TempDir string
}

// Reader reads the results of one grant. It is safe for concurrent use.
type Reader struct {
	conn    *bus.Conn
	results *result.Reader
	opts    ReaderOptions
	scale   scale
}

// OpenReader connects with the key file at keyPath.
func OpenReader(ctx context.Context, keyPath string, opts ReaderOptions) (*Reader, error) {
	p, err := party.Load(keyPath, opts.Connection, keyfile.Grant, keyfile.Client)
	if err != nil {
		return nil, err
	}
	grant, err := result.GrantFor(p.Identity, opts.Grant)
	if err != nil {
		return nil, err
	}
	conn, err := bus.Dial(ctx, p.File, p.Name, opts.Connection)
	if err != nil {
		return nil, err
	}
	visit := &party.Visit{Party: p, Archive: conn}
	if err := visit.ReconcileIfServed(ctx); err != nil {
		conn.Close()
		return nil, err
	}
	return &Reader{conn, &result.Reader{Visit: visit, Grant: grant}, opts, fullScale}, nil
}

// Close disconnects. Results cannot be read afterwards.
func (r *Reader) Close() { r.conn.Close() }

// Result returns the result of a round, waiting up to wait for it to end. The
// error is a *RoundError if the round was denied or failed. It matches
// ErrIncomplete, and says whom the round is waiting for, if the time ran out.
func (r *Reader) Result(ctx context.Context, tag string, wait time.Duration) (*Result, error) {
	closing, err := r.results.Wait(ctx, tag, wait, r.opts.OnProgress)
	if err != nil {
		return nil, err
	}
	return newResult(r.results, tag, closing), nil
}

// Follow yields the rounds that have ended, in that order, and then each round
// as it ends. A round comes once, and again only if a replay changes its
// outcome. Errors about one round (a *RoundError, or ErrIncomplete) do not end
// the sequence, nor do outages. Other errors do, and so does the end of ctx.
func (r *Reader) Follow(ctx context.Context) iter.Seq2[*Result, error] {
	return func(yield func(*Result, error) bool) {
		if err := r.follow(ctx, yield); err != nil {
			yield(nil, err)
		}
	}
}

func (r *Reader) follow(ctx context.Context, yield func(*Result, error) bool) error {
	ends, stop, err := r.results.Watch(subject.Any)
	if err != nil {
		return err
	}
	defer stop()
	if err := r.results.CheckShared(ctx); err != nil {
		return err
	}
	const soonest, latest = 5 * time.Millisecond, time.Second
	seen := map[string]bool{} // whether the round was done
	cursor, pause := protocol.EndedRequest{Grant: r.results.Grant}, latest
	for {
		page, err := protocol.Ended.Call(ctx, r.conn, r.results.Name, cursor)
		if err == nil {
			var more bool
			if more, err = r.yieldEnded(ctx, page.Tags, seen, yield); !more {
				return nil
			}
		}
		switch {
		case err != nil && !errors.Is(err, bus.ErrUnavailable):
			return err
		case err == nil:
			if cursor = page.Next; len(page.Tags) > 0 {
				continue
			}
		}
		select {
		case <-ends:
			pause = soonest // a subscriber can hear of it before the stream has it
		case <-time.After(pause):
			pause = min(2*pause, latest)
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

func (r *Reader) yieldEnded(ctx context.Context, tags []string, seen map[string]bool, yield func(*Result, error) bool) (more bool, _ error) {
	for _, tag := range tags {
		closing, err := r.results.Closing(ctx, tag)
		if errors.Is(err, bus.ErrAbsent) { // a replica is behind, or the round was pruned: list again
			return true, bus.ErrUnavailable
		}
		if err != nil && !errors.As(err, new(*RoundError)) && !errors.Is(err, ErrIncomplete) {
			return true, err
		}
		if done, ok := seen[tag]; ok && (done || err != nil) {
			continue
		}
		seen[tag] = err == nil
		var res *Result
		if err == nil {
			res = newResult(r.results, tag, closing)
		}
		if !yield(res, err) {
			return false, nil
		}
	}
	return true, nil
}
