package archive

import (
	"slices"
	"time"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/sibling"
)

// attendance is when each set of a round became whole, under a grant that has a quorum.
// Its times are those of the batch stream, so it is alike in every archive, however late
// that looks.
type attendance struct {
	grant *crypto.Grant
	tag   string
	sets  []*store.Set // in the order of the grant's clients; nil where there is none
	// whole has the times of all whole sets, and taken of those that the grant takes. Both are sorted.
	whole, taken []time.Time
}

func readAttendance(st *store.Store, g *crypto.Grant, tag string) (*attendance, error) {
	a := &attendance{grant: g, tag: tag}
	for _, client := range g.Clients {
		m, set, err := st.Manifest(tag, client)
		if err != nil {
			return nil, err
		}
		a.add(set, m != nil && g.Takes(sibling.Token{}, m) == nil)
	}
	return a, nil
}

// add enters the set of the grant's next client.
func (a *attendance) add(set *store.Set, taken bool) {
	a.sets = append(a.sets, set)
	if !set.Whole() {
		return
	}
	insert := func(times []time.Time) []time.Time {
		i, _ := slices.BinarySearchFunc(times, set.Updated, time.Time.Compare)
		return slices.Insert(times, i, set.Updated)
	}
	a.whole = insert(a.whole)
	if taken {
		a.taken = insert(a.taken)
	}
}

// closes returns when the round closes or closed, or the zero time if that takes more sets.
func (a *attendance) closes() (at time.Time) {
	if len(a.taken) >= a.grant.Quorum {
		at = a.taken[a.grant.Quorum-1].Add(a.grant.Grace)
	}
	if len(a.whole) < len(a.grant.Clients) {
		return at
	}
	if last := a.whole[len(a.whole)-1]; at.IsZero() || last.Before(at) {
		return last
	}
	return at
}

// roster returns who is in the round if no further set comes in time.
func (a *attendance) roster() *store.Roster {
	r := &store.Roster{Grant: a.grant.Name, Tag: a.tag, Closed: a.closes()}
	for k, set := range a.sets {
		if set.Whole() && (r.Closed.IsZero() || !set.Updated.After(r.Closed)) {
			r.Clients = append(r.Clients, a.grant.Clients[k])
		}
	}
	return r
}

// progress describes the round while it is open.
//
// A reader gives up on a round that misses a pruned set, so such a set is missing only if
// the round cannot close without it.
func (a *attendance) progress() status.Progress {
	g, so := a.grant, a.roster()
	roster := &status.Roster{Quorum: g.Quorum, Closes: so.Closed, In: so.Clients}
	if so.Closed.IsZero() {
		roster.Needed = g.Quorum - len(a.taken)
	}
	var coming, pruned []status.Missing
	for k, client := range g.Clients {
		switch m, missing := a.sets[k].Missing(client); {
		case so.Has(client):
		case !missing:
			roster.Late = append(roster.Late, client)
		case m.Pruned:
			roster.Awaited, pruned = append(roster.Awaited, client), append(pruned, m)
		default:
			roster.Awaited, coming = append(roster.Awaited, client), append(coming, m)
		}
	}
	if len(coming) < roster.Needed {
		coming = append(coming, pruned...)
	}
	return status.Progress{Grant: g.Name, State: status.Waiting, Missing: coming, Roster: roster}
}

// closedRoster describes a stored roster.
func closedRoster(g *crypto.Grant, r *store.Roster) *status.Roster {
	return &status.Roster{
		Quorum: g.Quorum, Closed: true, Closes: r.Closed, In: r.Clients,
		Late: slices.DeleteFunc(slices.Clone(g.Clients), r.Has),
	}
}
