package archive

import (
	"errors"
	"slices"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/ledger"
	"github.com/vennstream/venn/internal/variant"
)

// separate reports whether each client's result under a grant, which may be nil, rests on
// its own set alone.
func separate(g *crypto.Grant) bool {
	return g != nil && variant.ResultNamed(string(g.Reveal)).Separate
}

// withQuorum returns the grants whose rounds close, whether they have had a worker or not.
func (x *grantIndex) withQuorum() (grants []*crypto.Grant) {
	for _, d := range x.ledger.GrantInfos() {
		if d.Grant != nil && d.Grant.Quorum > 0 && !d.Revoked {
			grants = append(grants, d.Grant)
		}
	}
	return grants
}

var errNotClosed = fault.Mark(crypto.ErrIncomplete, errors.New("waiting for the round to close"))

// inRound returns the clients whose sets a round reads. The error is errNotClosed until that is decided.
func (x *grantIndex) inRound(g *crypto.Grant, tag string) ([]string, error) {
	if g.Quorum == 0 {
		return g.Clients, nil
	}
	roster, err := x.store.Roster(g.Name, tag)
	if err != nil {
		return nil, err
	} else if roster == nil {
		return nil, errNotClosed
	}
	return roster.Clients, nil
}

// leavesOut reports whether a round has closed without a client.
func (x *grantIndex) leavesOut(g *crypto.Grant, tag, client string) bool {
	clients, err := x.inRound(g, tag)
	return err == nil && !slices.Contains(clients, client)
}

// choose returns the ballot for a round, which is nil under an issued grant. The error matches
// crypto.ErrIncomplete if the round must wait.
func (x *grantIndex) choose(g *crypto.Grant, tag string) (*ledger.Ballot, error) {
	if !g.Proposed && g.Quorum == 0 {
		return nil, nil
	}
	sets, err := x.manifests(g, tag)
	if err != nil {
		if refusal := x.ledger.GrantInfo(g.Name).Refusal(); refusal != nil && g.Proposed {
			return nil, refusal
		}
		return nil, err
	}
	if !g.Proposed {
		return nil, nil
	}
	return x.ledger.Choose(g.Name, sets)
}

// manifests has an entry for each client of a grant, which is nil unless the round reads a set of
// that client. A round that has closed can do without none of its sets.
func (x *grantIndex) manifests(g *crypto.Grant, tag string) ([]*crypto.Manifest, error) {
	clients, err := x.inRound(g, tag)
	if err != nil {
		return nil, err
	}
	sets, waiting := make([]*crypto.Manifest, len(g.Clients)), status.Progress{State: status.Waiting}
	for k, client := range g.Clients {
		if !slices.Contains(clients, client) {
			continue
		}
		m, set, err := x.store.Manifest(tag, client)
		if err != nil {
			return nil, err
		}
		sets[k] = m
		if g.Quorum > 0 && (set == nil || set.Pruned) {
			missing, _ := set.Missing(client)
			waiting.Missing = append(waiting.Missing, missing)
		}
	}
	if len(waiting.Missing) > 0 {
		return nil, fault.Mark(crypto.ErrIncomplete, errors.New(waiting.String()))
	}
	return sets, nil
}

// canBegin reports whether a worker could do anything with a task of the round.
// One that could not is better not queued: on its way out of the queue, it would
// keep its own successor from getting in.
func (x *grantIndex) canBegin(g *crypto.Grant, tag string) bool {
	_, err := x.choose(g, tag)
	return !errors.Is(err, crypto.ErrIncomplete)
}
