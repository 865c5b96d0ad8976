package ledger

import "github.com/vennstream/venn/crypto"

// Newest returns the decision of a client that stands on a grant, even if the
// grant does not name it, or nil.
func (l *Ledger) Newest(grant, client string) *crypto.Decision {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.standing(grant, client)
}

// DecisionsOf returns all decisions of a client, in no order.
func (l *Ledger) DecisionsOf(client string) (all []*crypto.Decision) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, f := range l.grants {
		for _, d := range f.decisions {
			if d.Client == client {
				all = append(all, d)
			}
		}
	}
	return all
}

// standing returns a client's last decision, except that a refusal gives way only
// to an approval of the proposal that the name stands for. A refusal is of a name,
// and lifting it revives every share that was given under that name.
func (l *Ledger) standing(grant, client string) *crypto.Decision {
	f := l.grants[grant]
	if f == nil {
		return nil
	}
	binding := f.newest(client, func(d *crypto.Decision) bool { return d.Refused || l.approvesFirstProposal(d) })
	if binding != nil && binding.Refused {
		return binding
	}
	return f.newest(client, func(*crypto.Decision) bool { return true })
}

// newest returns the last of a client's decisions that count, or nil.
func (f *grantRecords) newest(client string, counts func(*crypto.Decision) bool) (newest *crypto.Decision) {
	for _, d := range f.decisions {
		if d.Client == client && d.Overrides(newest) && counts(d) {
			newest = d
		}
	}
	return newest
}
