// Package ledger works out, from signed records, whose keys count and where each
// grant stands with its clients. The archive keeps the whole [Ledger]; a party
// fetches one grant's [GrantInfo], and verifies it.
package ledger

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/protocol"
)

// Ledger holds verified records. What it says does not depend on the order in
// which they were added. It is safe for concurrent use.
type Ledger struct {
	params *crypto.Params

	mu     sync.Mutex
	keys   map[string]*crypto.Registration // the newest generation of each name
	grants map[string]*grantRecords
	// certificates are those of all grants and holders, by name in lower case, the first first.
	certificates map[string][]certificate
	retiredLists []*protocol.Retired
	retired      *protocol.Retired // all those lists together
	revoked      map[string]bool   // grants
}

// grantRecords is all that is known under one spelling of a grant's name.
type grantRecords struct {
	secrets   []*crypto.GroupSecret
	decisions []*crypto.Decision
	grantInfo *GrantInfo    // nil after a change
	terms     *crypto.Terms // the last that were verified, which most changes leave as they are
}

// New returns an empty ledger.
func New(params *crypto.Params) *Ledger {
	return &Ledger{
		params: params, keys: map[string]*crypto.Registration{}, grants: map[string]*grantRecords{},
		certificates: map[string][]certificate{}, retired: &protocol.Retired{}, revoked: map[string]bool{},
	}
}

// change runs f on a grant's records, which it creates if need be.
func (l *Ledger) change(grant string, f func(*grantRecords)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.grants[grant] == nil {
		l.grants[grant] = &grantRecords{}
	}
	f(l.grants[grant])
	l.grants[grant].grantInfo = nil
}

// changeAll runs f, which may bear on any grant.
func (l *Ledger) changeAll(f func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	f()
	for _, records := range l.grants {
		records.grantInfo = nil
	}
}

// AddKey adds the first registration of a generation of a name.
func (l *Ledger) AddKey(r *crypto.Registration) {
	l.changeAll(func() {
		if old := l.keys[r.Name]; old == nil || old.Generation < r.Generation {
			l.keys[r.Name] = r
		}
	})
	if r.Grant != nil {
		l.addCertificate(certificate{grant: r.Grant, generation: r.Generation})
	}
}

// AddGrant adds an issued grant. A proposed one comes with its holder's key.
func (l *Ledger) AddGrant(g *crypto.Grant) {
	if g.Proposed {
		return
	}
	c := certificate{grant: g}
	if terms, err := l.params.NewTerms(g.Certificate(), nil); err == nil {
		c.terms = terms.Digest()
	}
	l.addCertificate(c)
}

// AddSecret adds the first group secret of its terms.
func (l *Ledger) AddSecret(s *crypto.GroupSecret) {
	l.change(s.Terms.Grant.Name, func(f *grantRecords) {
		if f.secret(s.Terms.Digest()) == nil {
			f.secrets = append(f.secrets, s)
		}
	})
}

// AddDecision adds an approval or a refusal.
func (l *Ledger) AddDecision(d *crypto.Decision) {
	l.change(d.Grant, func(f *grantRecords) {
		same := func(e *crypto.Decision) bool { return slices.Equal(e.Bytes(), d.Bytes()) }
		if !slices.ContainsFunc(f.decisions, same) {
			f.decisions = append(f.decisions, d)
		}
	})
}

// Revoked reports whether no key of a client or a grant counts any more.
func (l *Ledger) Revoked(name string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.isRevoked(name)
}

func (l *Ledger) isRevoked(name string) bool {
	return l.retired.Of(name).Revoked || l.revoked[name]
}

// Retired returns the keys that any list has retired.
func (l *Ledger) Retired() *protocol.Retired {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.retired
}

// CheckCurrent refuses a generation of a key that the list retires, or that a
// later one has replaced.
func (l *Ledger) CheckCurrent(list *protocol.Retired, name string, generation int) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	replaced := l.keys[name] != nil && generation < l.keys[name].Generation
	if replaced || generation <= list.Of(name).Through {
		return fmt.Errorf("%w: generation %d of the key of %s was revoked or replaced", bus.ErrRefused, generation, name)
	}
	return nil
}

// current returns the registered key of a name, unless it was retired.
func (l *Ledger) current(name string) *crypto.Registration {
	if r := l.keys[name]; r != nil && (r.Generation > l.retired.Of(name).Through || l.isRevoked(name)) {
		return r
	}
	return nil
}

// GrantInfo returns where a grant stands. Do not modify it.
func (l *Ledger) GrantInfo(grant string) *GrantInfo {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.grantInfo(grant)
}

// GrantInfos returns those of all grants, by name.
func (l *Ledger) GrantInfos() (all []*GrantInfo) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, name := range slices.Sorted(maps.Keys(l.grants)) {
		all = append(all, l.grantInfo(name))
	}
	return all
}

func (l *Ledger) grantInfo(grant string) *GrantInfo {
	f := l.grants[grant]
	if f == nil {
		return &GrantInfo{Name: grant, Revoked: l.isRevoked(grant)}
	}
	if f.grantInfo != nil {
		return f.grantInfo
	}
	d := &GrantInfo{Name: grant, Grant: l.issued(grant), Revoked: l.isRevoked(grant)}
	if holder := l.keys[grant]; holder != nil && holder.Grant != nil {
		d.Grant = holder.Grant
		for _, client := range d.Grant.Clients {
			d.Members = append(d.Members, l.current(client))
		}
	}
	if d.Grant != nil && len(d.Unjoined()) == 0 {
		if certificate, members := d.Grant.Certificate(), encodeMembers(d.Members); !hold(f.terms, certificate, members) {
			// The authority could have given a client's name to a grant. Then there are no terms.
			f.terms, _ = l.params.NewTerms(certificate, members)
		}
		d.Terms = f.terms
		if d.Terms != nil {
			d.Secret = f.secret(d.Terms.Digest())
		}
	}
	for _, e := range f.decisions {
		named := d.Grant == nil || slices.Contains(d.Grant.Clients, e.Client)
		if named && d.Decision(e.Client) == nil {
			d.Decisions = append(d.Decisions, l.standing(grant, e.Client))
		}
	}
	slices.SortFunc(d.Decisions, func(a, b *crypto.Decision) int { return strings.Compare(a.Client, b.Client) })
	f.grantInfo = d
	return d
}

// Secret returns the group secret of some terms, or nil.
func (l *Ledger) Secret(t *crypto.Terms) *crypto.GroupSecret {
	l.mu.Lock()
	defer l.mu.Unlock()
	if f := l.grants[t.Grant.Name]; f != nil {
		return f.secret(t.Digest())
	}
	return nil
}

// SecretByDigest returns a group secret of a grant's present or earlier terms, or nil.
func (l *Ledger) SecretByDigest(grant string, digest [32]byte) *crypto.GroupSecret {
	l.mu.Lock()
	defer l.mu.Unlock()
	if f := l.grants[grant]; f != nil {
		for _, s := range f.secrets {
			if s.Digest() == digest {
				return s
			}
		}
	}
	return nil
}

func (f *grantRecords) secret(terms [32]byte) *crypto.GroupSecret {
	for _, s := range f.secrets {
		if s.Terms.Digest() == terms {
			return s
		}
	}
	return nil
}
