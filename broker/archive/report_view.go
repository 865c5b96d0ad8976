package archive

import (
	"cmp"
	"slices"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
)

// view is what one caller may see.
type view struct {
	clients []string // nil for all
	grants  []*crypto.Grant
}

func (v view) sees(client string) bool { return v.clients == nil || slices.Contains(v.clients, client) }

func (rep *reporter) viewOf(name string, certificate []byte) (view, error) {
	var grants, workerless []*crypto.Grant
	for _, d := range rep.ledger.GrantInfos() {
		switch {
		case d.Grant == nil || d.Revoked:
		case rep.grants.subscribed(d.Name):
			grants = append(grants, d.Grant)
		default:
			workerless = append(workerless, d.Grant)
		}
	}
	grants = append(grants, workerless...)
	switch {
	case name == subject.Operator:
		return view{grants: grants}, nil
	case len(certificate) > 0:
		g, err := rep.admission.checkCertificate(name, certificate)
		if err != nil {
			return view{}, err
		}
		return view{clients: g.Clients, grants: []*crypto.Grant{g}}, nil
	}
	others := func(g *crypto.Grant) bool { return !slices.Contains(g.Clients, name) }
	return view{clients: []string{name}, grants: slices.DeleteFunc(grants, others)}, nil
}

// round is a row of a report, with the sets that the caller does not see.
type round struct {
	status.Round
	all map[string]*store.Set
}

func newestFirst(a, b status.Round) int {
	return cmp.Or(b.Published.Compare(a.Published), cmp.Compare(a.Tag, b.Tag))
}

// listRounds returns the rounds in which v sees a set, newest first, or the
// one called tag whether it does or not.
func listRounds(st *store.Store, v view, tag string) ([]round, error) {
	var rounds []round
	if tag != "" {
		rounds = []round{{status.Round{Tag: tag}, map[string]*store.Set{}}}
	}
	err := st.Sets(tag, func(set *store.Set) {
		if len(rounds) == 0 || rounds[len(rounds)-1].Tag != set.Tag {
			rounds = append(rounds, round{status.Round{Tag: set.Tag}, map[string]*store.Set{}})
		}
		r := &rounds[len(rounds)-1]
		set.Manifest = nil // a report has no use for it, and it can be large
		r.all[set.Client] = set
		if !v.sees(set.Client) {
			return
		}
		if r.Published.IsZero() || set.Published.Before(r.Published) {
			r.Published = set.Published
		}
		r.Sets = append(r.Sets, set.Status())
	})
	rounds = slices.DeleteFunc(rounds, func(r round) bool { return tag == "" && len(r.Sets) == 0 })
	slices.SortFunc(rounds, func(a, b round) int { return newestFirst(a.Round, b.Round) })
	return rounds, err
}
