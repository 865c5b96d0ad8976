package ledger

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
)

// Ballot is one set of terms of a proposed grant that every member has approved.
// A grant gets another whenever a member changes its key.
type Ballot struct {
	Secret    *crypto.GroupSecret
	Approvals []*crypto.Decision // in the order of the grant's clients
	// Opens is set by Choose if the ballot has a share for each set that it was chosen for.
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
