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

	mu      sync.Mutex
	keys    map[string]*crypto.Registration // the newest generation of each name
	grants  map[string]*file
	retired *protocol.Retired
	revoked *protocol.Revocations
}

// file is all that is known under one grant's name.
type file struct {
	issued    *crypto.Grant
	secrets   []*crypto.GroupSecret
	decisions []*crypto.Decision
	grantInfo *GrantInfo // nil after a change
}

// New returns an empty ledger.
func New(params *crypto.Params) *Ledger {
	return &Ledger{
		params: params, keys: map[string]*crypto.Registration{}, grants: map[string]*file{},
		retired: &protocol.Retired{}, revoked: &protocol.Revocations{},
	}
}

// change runs f on a grant's file, which it creates if need be.
func (l *Ledger) change(grant string, f func(*file)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.grants[grant] == nil {
		l.grants[grant] = &file{}
	}
	f(l.grants[grant])
	l.grants[grant].grantInfo = nil
}

// changeAll runs f, which may bear on any grant.
func (l *Ledger) changeAll(f func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	f()
	for _, file := range l.grants {
		file.grantInfo = nil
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
		l.change(r.Name, func(*file) {})
	}
}

// AddGrant adds an issued grant. A proposed one comes with its holder's key.
func (l *Ledger) AddGrant(g *crypto.Grant) {
	if !g.Proposed {
		l.change(g.Name, func(f *file) { f.issued = g })
	}
}

// AddSecret adds the first group secret of its terms.
func (l *Ledger) AddSecret(s *crypto.GroupSecret) {
	l.change(s.Terms.Grant.Name, func(f *file) {
		if f.secret(s.Terms) == nil {
			f.secrets = append(f.secrets, s)
		}
	})
}

// AddDecision adds an approval or a refusal.
func (l *Ledger) AddDecision(d *crypto.Decision) {
	l.change(d.Grant, func(f *file) {
		if !slices.ContainsFunc(f.decisions, func(e *crypto.Decision) bool { return slices.Equal(e.Bytes(), d.Bytes()) }) {
			f.decisions = append(f.decisions, d)
		}
	})
}

// AddRetired adds the authority's list, unless it has a newer one.
func (l *Ledger) AddRetired(list *protocol.Retired) {
	l.changeAll(func() {
		if list.Serial > l.retired.Serial {
			l.retired = list
		}
	})
}

// AddRevocations is the same for the list of revoked grants.
func (l *Ledger) AddRevocations(list *protocol.Revocations) {
	l.changeAll(func() {
		if list.Serial > l.revoked.Serial {
			l.revoked = list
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
	return l.retired.Of(name).Revoked || l.revoked.Has(name)
}

// Retired returns the newest list of retired keys.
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
	if newest := l.keys[name]; generation <= list.Of(name).Through || newest != nil && generation < newest.Generation {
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
	d := &GrantInfo{Name: grant, Grant: f.issued, Revoked: l.isRevoked(grant)}
	if holder := l.keys[grant]; holder != nil && holder.Grant != nil {
		d.Grant = holder.Grant
		for _, client := range d.Grant.Clients {
			d.Members = append(d.Members, l.current(client))
		}
	}
	if d.Grant != nil && len(d.Unjoined()) == 0 {
		// The authority could have given a client's name to a grant. Then there are no terms.
		if d.Terms, _ = l.params.NewTerms(d.Grant.Certificate(), encodeMembers(d.Members)); d.Terms != nil {
			d.Secret = f.secret(d.Terms)
		}
	}
	for _, e := range f.decisions {
		if (d.Grant == nil || slices.Contains(d.Grant.Clients, e.Client)) && e == f.newest(e.Client, anyDecision) {
			d.Decisions = append(d.Decisions, e)
		}
	}
	slices.SortFunc(d.Decisions, func(a, b *crypto.Decision) int { return strings.Compare(a.Client, b.Client) })
	f.grantInfo = d
	return d
}

// Newest returns a client's last decision on a grant, even if the grant does not
// name it, or nil.
func (l *Ledger) Newest(grant, client string) *crypto.Decision {
	l.mu.Lock()
	defer l.mu.Unlock()
	if f := l.grants[grant]; f != nil {
		return f.newest(client, anyDecision)
	}
	return nil
}

func anyDecision(*crypto.Decision) bool { return true }

// Secret returns the group secret of some terms, or nil.
func (l *Ledger) Secret(t *crypto.Terms) *crypto.GroupSecret {
	l.mu.Lock()
	defer l.mu.Unlock()
	if f := l.grants[t.Grant.Name]; f != nil {
		return f.secret(t)
	}
	return nil
}

func (f *file) secret(t *crypto.Terms) *crypto.GroupSecret {
	if i := slices.IndexFunc(f.secrets, func(s *crypto.GroupSecret) bool { return s.Terms.Digest() == t.Digest() }); i >= 0 {
		return f.secrets[i]
	}
	return nil
}

// newest returns the last of a client's decisions that count, or nil.
func (f *file) newest(client string, counts func(*crypto.Decision) bool) (newest *crypto.Decision) {
	for _, d := range f.decisions {
		if d.Client == client && counts(d) && d.Overrides(newest) {
			newest = d
		}
	}
	return newest
}
