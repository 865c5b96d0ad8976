package ledger

import (
	"errors"
	"slices"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/sibling"
	"github.com/vennstream/venn/internal/variant"
)

// Choose returns the ballot for a round of a proposed grant, given each client's
// set, or nil where there is none. Under a quorum the round must have closed, and the
// sets are those of its roster. The error matches crypto.ErrDenied if the grant was
// refused, and crypto.ErrIncomplete if the round must wait.
func (l *Ledger) Choose(grant string, sets []*crypto.Manifest) (*Ballot, error) {
	d := l.GrantInfo(grant)
	if err := d.Refusal(); err != nil {
		return nil, err
	}
	c := choice{grant: d.Grant, ballots: l.Ballots(grant), unapproved: d.Status().Unapproved}
	switch {
	case d.Grant == nil:
		return nil, fault.Mark(crypto.ErrIncomplete, errors.New("waiting for the grant's holder to join"))
	case d.Grant.Quorum > 0:
		return c.forRoster(c.taken(sets))
	case variant.ResultNamed(string(d.Grant.Reveal)).Separate:
		return c.forSeparate(c.taken(sets))
	}
	return c.forAll(sets)
}

// choice is what a round's ballot is chosen from.
type choice struct {
	grant      *crypto.Grant
	ballots    []Ballot // the oldest first
	unapproved []string // of the present terms
}

// forAll chooses for a round that needs every client's set.
//
// Tokens, and so the order of a result, depend on the ballot. A round therefore
// waits until all its sets are claimed, and takes the oldest ballot that opens
// them, which no later change of key can alter. A round that is bound to end
// without a result gets the newest, so that a worker can say why.
func (c choice) forAll(sets []*crypto.Manifest) (*Ballot, error) {
	var missing []status.Missing
	denied := false
	for k, m := range sets {
		if m == nil {
			missing = append(missing, status.Missing{Client: c.grant.Clients[k]})
		} else {
			denied = denied || errors.Is(c.grant.Takes(sibling.Token{}, m), crypto.ErrDenied)
		}
	}
	if b := firstThatOpens(c.ballots, sets); b != nil && len(missing) == 0 {
		return b, nil
	}
	if len(c.ballots) > 0 && (denied || len(missing)+len(c.unapproved) == 0) {
		return &c.ballots[len(c.ballots)-1], nil
	}
	return nil, c.wait(missing)
}

// forRoster chooses the oldest ballot that opens the sets. If none does, and no approval is to
// come, the round goes on with as many as any ballot opens, and a worker names the others.
func (c choice) forRoster(sets []*crypto.Manifest) (*Ballot, error) {
	if b := firstThatOpens(c.ballots, sets); b != nil {
		return b, nil
	}
	if len(c.ballots) == 0 || len(c.unapproved) > 0 {
		return nil, c.wait(nil)
	}
	best := slices.MinFunc(c.ballots, func(a, b Ballot) int { return a.unopened(sets) - b.unopened(sets) })
	return &best, nil
}

// forSeparate chooses for a round that begins with its first set. The sets to come will be made
// with their clients' present keys, so it waits for the present terms, and prefers them.
func (c choice) forSeparate(sets []*crypto.Manifest) (*Ballot, error) {
	if len(c.ballots) == 0 || len(c.unapproved) > 0 {
		return nil, c.wait(nil)
	}
	slices.Reverse(c.ballots)
	if b := firstThatOpens(c.ballots, sets); b != nil {
		return b, nil
	}
	return &c.ballots[0], nil
}

// taken leaves out the sets that the grant could use under no ballot.
func (c choice) taken(sets []*crypto.Manifest) []*crypto.Manifest {
	sets = slices.Clone(sets)
	for k, m := range sets {
		if m != nil && c.grant.Takes(sibling.Token{}, m) != nil {
			sets[k] = nil
		}
	}
	return sets
}

func (c choice) wait(missing []status.Missing) error {
	waiting := status.Progress{State: status.Waiting, Missing: missing, Unapproved: c.unapproved}
	return fault.Mark(crypto.ErrIncomplete, errors.New(waiting.String()))
}

func firstThatOpens(ballots []Ballot, sets []*crypto.Manifest) *Ballot {
	for _, b := range ballots {
		if b.unopened(sets) == 0 {
			b.Opens = true
			return &b
		}
	}
	return nil
}

// unopened counts the sets for which the ballot has no share.
func (b Ballot) unopened(sets []*crypto.Manifest) (n int) {
	dedicated, secret := b.Secret.Terms.Grant.Dedicated, b.Secret.Digest()
	for k, m := range sets {
		switch {
		case m == nil:
		case !slices.Contains(b.Approvals[k].Opens, m.Generation):
			n++
		case dedicated && (m.Dedication == nil || m.Dedication.Secret != secret):
			n++
		}
	}
	return n
}
