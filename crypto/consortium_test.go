package crypto

import (
	"slices"

	"github.com/vennstream/venn/policy"
)

var expiry = day("2027-01-01")

// join gives a client a key of its own, in place of any that it had.
func (w *world) join(client string, generation int, previous *ClientKey) *ClientKey {
	w.clients[client] = must(must(w.Invite(w.rand, client, generation, expiry)).JoinClient(w.rand, previous))
	return w.clients[client]
}

// newConsortium is a world whose clients hold their keys.
func newConsortium(name string, dimension int, clients ...string) *world {
	w := newWorld(name, dimension)
	for _, client := range clients {
		w.join(client, 1, nil)
	}
	return w
}

// A ballot is a proposed grant with all that its approval makes.
type ballot struct {
	holder    *GrantKey
	terms     *Terms
	secret    *GroupSecret
	approvals []*Decision
	shares    [][]byte
}

// propose has the defaults of issue, and ends with the group secret.
func (w *world) propose(text string, spec GrantSpec) *ballot {
	if spec.Name == "" {
		spec.Name = "study"
	}
	if spec.Clients == nil {
		spec.Clients = pair
	}
	spec.Policy, spec.Issued = must(policy.Parse(text)), day("2026-01-01")
	return w.convene(must(must(w.Propose(w.rand, spec, 1, expiry)).JoinGrant(w.rand)))
}

// convene makes terms of a holder's key and the clients' present ones.
func (w *world) convene(holder *GrantKey) *ballot {
	var members [][]byte
	for _, client := range holder.grant.Clients {
		members = append(members, w.clients[client].Registration())
	}
	b := &ballot{holder: holder, terms: must(w.params.NewTerms(holder.grant.certificate, members))}
	b.secret = must(w.clients[holder.grant.Clients[0]].NewGroupSecret(w.rand, b.terms))
	return b
}

// vote has every client approve.
func (w *world) vote(b *ballot) *ballot {
	for _, client := range b.terms.Grant.Clients {
		d, share, err := w.clients[client].Approve(w.rand, b.terms, b.secret, 1)
		b.approvals, b.shares = append(b.approvals, must(d, err)), append(b.shares, share)
	}
	return b
}

func (w *world) approved(text string, spec GrantSpec) *GrantKey {
	return must(w.vote(w.propose(text, spec)).assemble())
}

func (b *ballot) assemble() (*GrantKey, error) {
	return b.holder.Assemble(b.secret, b.approvals, b.shares)
}

// with returns the ballot with another approval in place k.
func (b *ballot) with(k int, d *Decision, share []byte) *ballot {
	c := *b
	c.approvals, c.shares = slices.Clone(b.approvals), slices.Clone(b.shares)
	c.approvals[k], c.shares[k] = d, share
	return &c
}

// spoil has the second client sign a share that change has altered.
func (w *world) spoil(b *ballot, change func(*generationShare)) *ballot {
	const k = 1
	key := w.clients[b.terms.Grant.Clients[k]]
	_, points, err := b.secret.open(key, k)
	share := must(key.share(w.rand, b.secret, must(points, err), k))
	change(&share.Generations[0])
	d, sealed, err := key.sealShare(&decisionWire{Grant: b.terms.Grant.Name, Terms: b.terms.digest}, b.secret, share)
	return b.with(k, must(d, err), sealed)
}
