package result

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/protocol"
)

// pollInterval is how often a reader looks for what it may have missed while
// it was disconnected.
const pollInterval = time.Second

// Watch returns a channel that receives closing records as they are published,
// for one round or, with subject.Any, for all. It may drop some.
func (r *Reader) Watch(tag subject.Token) (_ <-chan *nats.Msg, stop func(), _ error) {
	ends := make(chan *nats.Msg, 1)
	sub, err := r.Conn.NATS.ChanSubscribe(subject.Result(r.Grant, tag, r.Identity.Name, subject.End), ends)
	if err != nil {
		return nil, nil, err
	}
	return ends, func() { _ = sub.Unsubscribe() }, nil // it fails only on a closed connection
}

// Wait is Closing for a round that may not have ended yet. When the time is up,
// the error matches crypto.ErrIncomplete and says whom the round waits for.
// onProgress, which may be nil, hears of the round about once a second.
func (r *Reader) Wait(ctx context.Context, tag string, wait time.Duration, onProgress func(status.Progress)) (*Closing, error) {
	if err := crypto.CheckTag(tag); err != nil {
		return nil, err
	}
	ends, stop, err := r.Watch(subject.Tag(tag))
	if err != nil {
		return nil, err
	}
	defer stop()
	deadline, recalled := time.Now().Add(wait), false
	for pause := 50 * time.Millisecond; ; pause = min(2*pause, pollInterval) {
		if c, err := r.Closing(ctx, tag); !errors.Is(err, bus.ErrAbsent) {
			return c, err
		}
		select {
		case msg := <-ends:
			// It is signed, and the chunks were stored before it was sent.
			if c, err := r.parseClosing(tag, msg.Data); !errors.Is(err, crypto.ErrIncomplete) {
				return c, err
			}
		case <-time.After(min(pause, time.Until(deadline))):
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
		late := !time.Now().Before(deadline)
		if !late && pause < pollInterval/2 {
			continue
		}
		s, err := r.look(ctx, tag)
		if err != nil {
			return nil, err
		}
		if onProgress != nil && s.progress.State != "" {
			onProgress(s.progress)
		}
		if late {
			if c, err := r.Closing(ctx, tag); !errors.Is(err, bus.ErrAbsent) {
				return c, err
			}
			return nil, fmt.Errorf("round %q is %w after %s: %s", tag, crypto.ErrIncomplete, wait, s)
		}
		// A round from before the grant has no tasks until someone asks for it.
		if !recalled && r.Identity.Grant != nil && s.progress.State == status.Queued && s.grant.Workers > 0 {
			recalled = r.Conn.Enqueue(ctx, protocol.RecallTask(tag).Subject(r.Grant)) == nil
		}
	}
}

// situation is where a round stands. Its fields are zero where the archive does
// not know.
type situation struct {
	name     string
	grant    status.Grant
	progress status.Progress
	silent   bool // the archive did not answer
}

// look asks the archive. It fails only if waiting is pointless.
func (r *Reader) look(ctx context.Context, tag string) (situation, error) {
	ctx, cancel := context.WithTimeout(ctx, 2*pollInterval)
	defer cancel()
	s := situation{name: r.Grant}
	report, err := protocol.ReadStatus(ctx, r.Conn, r.Identity, tag, 1)
	if errors.Is(err, bus.ErrRefused) {
		return s, err
	}
	if s.silent = err != nil; s.silent {
		return s, nil
	}
	i := slices.IndexFunc(report.Grants, func(g status.Grant) bool { return g.Name == r.Grant })
	if i < 0 || len(report.Rounds) != 1 || len(report.Rounds[0].Progress) != len(report.Grants) {
		return s, nil
	}
	s.grant, s.progress = report.Grants[i], report.Rounds[0].Progress[i]
	if r.Identity.Client != nil && !s.grant.Share {
		return s, fmt.Errorf("%w: grant %s does not share its results with its clients; that takes a grant issued with --share", bus.ErrRefused, r.Grant)
	}
	return s, nil
}

// CheckShared fails if the grant is known not to share with this reader.
func (r *Reader) CheckShared(ctx context.Context) error {
	_, err := r.look(ctx, subject.Any) // any tag will do
	return err
}

func (s situation) String() string {
	switch {
	case s.silent:
		return "the archive does not answer"
	case s.progress.State == "":
		return fmt.Sprintf("the broker knows no grant %s that names this client; check the name, and that a worker has run", s.name)
	case s.progress.State.Ended():
		return "it has ended and its result is not there; run `venn replay`"
	case s.grant.Workers == 0 && s.grant.Running == 0:
		return Printable(s.progress.String()) + "; no worker is running (start `venn aggregate`, or use `venn replay`)"
	case s.progress.State == status.Queued && s.grant.Queued+s.grant.Running == 0:
		return "it is older than the grant; run `venn replay` with the grant's key"
	}
	return Printable(s.progress.String())
}
