package ledger

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/sibling"
)

// Ballot is one set of terms of a proposed grant that every member has approved.
// A grant gets another whenever a member changes its key.
type Ballot struct {
	Secret    *crypto.GroupSecret
	Approvals []*crypto.Decision // in the order of the grant's clients
	// Opens is set by Choose if the ballot has a share for each set of the round.
	Opens bool
}

// Ballots returns those of the present key of a grant, the oldest first.
func (l *Ledger) Ballots(grant string) (ballots []Ballot) {
	l.mu.Lock()
	defer l.mu.Unlock()
	g := l.grantInfo(grant).Grant
	if g == nil {
		return nil
	}
	f, certificate := l.grants[grant], g.Certificate()
	for _, s := range f.secrets {
		b, digest := Ballot{Secret: s}, s.Digest()
		for _, m := range s.Terms.Members {
			b.Approvals = append(b.Approvals, f.newest(m.Name, func(d *crypto.Decision) bool {
				return d.Secret == digest && d.Generation == m.Generation
			}))
		}
		if !slices.Contains(b.Approvals, nil) && slices.Equal(s.Terms.Grant.Certificate(), certificate) {
			ballots = append(ballots, b)
		}
	}
	slices.SortFunc(ballots, func(a, b Ballot) int { return cmp.Compare(a.age(), b.age()) })
	return ballots
}

// age rises with each change of terms, since generations only ever rise.
func (b Ballot) age() (sum int) {
	for _, m := range b.Secret.Terms.Members {
		sum += m.Generation
	}
	return sum
}

func (b Ballot) opens(sets []*crypto.Manifest) bool {
	for k, m := range sets {
		if !slices.Contains(b.Approvals[k].Opens, m.Generation) {
			return false
		}
		if b.Secret.Terms.Grant.Dedicated && (m.Dedication == nil || m.Dedication.Secret != b.Secret.Digest()) {
			return false
		}
	}
	return true
}

// Approvals returns the newest approval of each client that has ever given one.
func (l *Ledger) Approvals(grant string) (approvals []*crypto.Decision) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if g := l.grantInfo(grant).Grant; g != nil {
		for _, client := range g.Clients {
			if d := l.grants[grant].newest(client, func(d *crypto.Decision) bool { return d.ShareBytes > 0 }); d != nil {
				approvals = append(approvals, d)
			}
		}
	}
	return approvals
}

// Choose returns the ballot for a round of a proposed grant, given each client's
// set, or nil where there is none. The error matches crypto.ErrDenied if the
// grant was refused, and crypto.ErrIncomplete if the round must wait.
//
// Tokens, and so the order of a result, depend on the ballot. A round therefore
// waits until all its sets are claimed, and takes the oldest ballot that opens
// them, which no later change of key can alter. A round that is bound to end
// without a result gets the newest, so that a worker can say why.
func (l *Ledger) Choose(grant string, sets []*crypto.Manifest) (*Ballot, error) {
	d := l.GrantInfo(grant)
	if err := d.Refusal(); err != nil {
		return nil, err
	}
	ballots, waiting, denied := l.Ballots(grant), status.Progress{State: status.Waiting}, false
	for k, m := range sets {
		if m == nil {
			waiting.Missing = append(waiting.Missing, status.Missing{Client: d.Grant.Clients[k]})
		} else {
			denied = denied || errors.Is(d.Grant.Takes(sibling.Token{}, m), crypto.ErrDenied)
		}
	}
	if len(waiting.Missing) == 0 {
		if i := slices.IndexFunc(ballots, func(b Ballot) bool { return b.opens(sets) }); i >= 0 {
			ballots[i].Opens = true
			return &ballots[i], nil
		}
	}
	waiting.Unapproved = d.Status().Unapproved
	if len(ballots) > 0 && (denied || len(waiting.Missing)+len(waiting.Unapproved) == 0) {
		return &ballots[len(ballots)-1], nil
	}
	return nil, fault.Mark(crypto.ErrIncomplete, errors.New(waiting.String()))
}

// MayFetch returns the denial, if any, of a grant that asks for a batch of a
// client. held says whether the client drew the key of that set.
func (l *Ledger) MayFetch(grant, client string, held bool) error {
	d := l.GrantInfo(grant)
	switch own := d.Decision(client); {
	case d.Grant == nil && own != nil && own.Refused:
		return refusal(grant, []string{client})
	case d.Grant != nil && d.Refusal() != nil:
		return d.Refusal()
	case held && !slices.ContainsFunc(l.Approvals(grant), func(e *crypto.Decision) bool { return e.Client == client }):
		err := fmt.Errorf("%s holds its own key, and has given grant %s no share of it", client, grant)
		return fault.Mark(crypto.ErrDenied, err)
	}
	return nil
}
