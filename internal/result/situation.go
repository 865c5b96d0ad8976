package result

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/ledger"
	"github.com/vennstream/venn/internal/protocol"
)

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
	report, err := protocol.ReadStatus(ctx, r.Archive, r.Identity, tag, 1)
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
	if r.Client != nil && !s.grant.Share {
		return s, fmt.Errorf("%w: grant %s does not share its results with its clients; that takes a grant issued or proposed with --share", bus.ErrRefused, r.Grant)
	}
	return s, nil
}

// CheckShared fails if the grant is known not to share with this reader.
func (r *Reader) CheckShared(ctx context.Context) error {
	_, err := r.look(ctx, subject.Any) // any tag will do
	return err
}

// refused reports whether a client has refused the grant. No worker need run for
// that to count, and a client that never approved gets no closing record.
func (s situation) refused() bool {
	return s.grant.State == status.GrantRefused && s.progress.State == status.Denied
}

func (s situation) hopeless() bool {
	return s.refused() || slices.ContainsFunc(s.progress.Missing, func(m status.Missing) bool { return m.Pruned })
}

func (s situation) giveUp(tag string, waited time.Duration) error {
	switch {
	case s.refused():
		return &RoundError{Tag: tag, Outcome: status.Denied, Reason: Printable(s.progress.Reason)}
	case s.hopeless():
		return fmt.Errorf("round %q is %w, and will stay so: %s", tag, crypto.ErrIncomplete, Printable(s.progress.String()))
	}
	return fmt.Errorf("round %q is %w after %s: %s", tag, crypto.ErrIncomplete, waited, s)
}

// report is what a caller hears while it waits.
func (s situation) report() status.Progress {
	p := s.progress
	if p.State == "" {
		p = status.Progress{Grant: s.name, State: status.Waiting}
	}
	if p.State == status.Waiting || p.State == status.Queued || s.unserved() && !p.State.Ended() {
		p.Hindrance = s.String()
	}
	return p
}

func (s situation) unserved() bool { return s.grant.Workers == 0 && s.grant.Running == 0 }

func (s situation) String() string {
	switch {
	case s.silent:
		return "the archive does not answer"
	case s.progress.State == "":
		return ledger.Unknown(s.name).Error()
	case s.progress.State.Ended():
		return "it has ended and its result is not there; run `venn replay`"
	case len(s.progress.Unapproved) > 0:
		return Printable(s.progress.String()) + " (each runs `venn approve " + s.name + "`)"
	case s.unserved():
		return Printable(s.progress.String()) + "; no worker is running (start `venn aggregate`, or use `venn replay`)"
	case s.progress.State == status.Queued && s.grant.Queued+s.grant.Running == 0:
		return "it is older than the grant; run `venn replay` with the grant's key"
	}
	return Printable(s.progress.String())
}
