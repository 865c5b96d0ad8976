package archive

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/internal/ledger"
	"github.com/vennstream/venn/internal/protocol"
)

// grantIndex knows the grants: where each stands in the ledger, and which have
// subscribed, that is, have had a worker.
type grantIndex struct {
	store  *store.Store
	ledger *ledger.Ledger

	mu          sync.Mutex
	subscribers []string
}

func (x *grantIndex) subscribe(name string) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if !slices.Contains(x.subscribers, name) {
		x.subscribers = append(x.subscribers, name)
	}
}

func (x *grantIndex) subscribed(name string) bool {
	x.mu.Lock()
	defer x.mu.Unlock()
	return slices.Contains(x.subscribers, name)
}

// active returns the subscribed grants that are not revoked.
func (x *grantIndex) active() []*crypto.Grant { return x.whereRevoked(false) }

// revoked returns those that are.
func (x *grantIndex) revoked() []*crypto.Grant { return x.whereRevoked(true) }

func (x *grantIndex) whereRevoked(revoked bool) (grants []*crypto.Grant) {
	x.mu.Lock()
	defer x.mu.Unlock()
	for _, name := range x.subscribers {
		if d := x.ledger.GrantInfo(name); d.Grant != nil && d.Revoked == revoked {
			grants = append(grants, d.Grant)
		}
	}
	return grants
}

// trust takes in what the store and the broker key say of keys and grants. What
// either has revoked holds, so neither an old file nor a wrong clock undoes that.
func (x *grantIndex) trust(key *keyfile.BrokerKey, log *slog.Logger) error {
	retired, err := protocol.ParseRetired(x.store.Params, key.Retired)
	if err != nil {
		return fmt.Errorf("the broker key: %w", err)
	}
	if err := errors.Join(x.store.PutRevocations(key.Revocations), x.load()); err != nil {
		return err
	}
	stored := x.ledger.Retired()
	if !ledger.FollowsRetired(retired, stored) && !ledger.FollowsRetired(stored, retired) {
		log.Warn("the broker key and the archive have their revocations from different copies of the authority's " +
			"folder; the archive honours both, and `venn authority sync` merges them")
	}
	x.ledger.AddRetired(retired)
	return nil
}

// load adds to what the archive knows all that its store says of keys and grants.
func (x *grantIndex) load() error {
	grants, err := x.store.Grants()
	if err != nil {
		return fmt.Errorf("reading the grants: %w", err)
	}
	for _, g := range grants {
		x.ledger.AddGrant(g)
		x.subscribe(g.Name)
	}
	return x.store.Load(x.ledger)
}

// concerns reports whether the party called name may see a grant.
func concerns(name string, d *ledger.GrantInfo) bool {
	if d.Grant == nil {
		return d.Decision(name) != nil
	}
	return name == subject.Operator || name == d.Name || slices.Contains(d.Grant.Clients, name)
}

// concerning returns the grants that name a party, and whatever else has fetched
// one of its batches.
func (x *grantIndex) concerning(name string) (names []string, _ error) {
	for _, d := range x.ledger.GrantInfos() {
		if concerns(name, d) {
			names = append(names, d.Name)
		}
	}
	err := x.store.Fetches(name, "", func(f store.Fetch) {
		if len(names) == 0 || names[len(names)-1] != f.Grant {
			names = append(names, f.Grant)
		}
	})
	slices.Sort(names)
	return slices.Compact(names), err
}

// mayName is true of a grant that has shown no certificate. Its result can be
// computed again, which is better than keeping one that should be gone.
func (x *grantIndex) mayName(grant, client string) bool {
	g := x.ledger.GrantInfo(grant).Grant
	return g == nil || slices.Contains(g.Clients, client)
}
