package keyauthority

import (
	"slices"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
)

// Revoke retires a client, a grant or the invitation of one, in the log and in the broker's key file.
// Call Sync to tell a running broker. Revoking again does no harm.
//
// It cannot take back what a grant has read, or what it can compute from
// batches that it holds.
func (a *Authority) Revoke(name string) error {
	return a.withLog(func(log *auditLog) error {
		id := log.find(name)
		if id == nil {
			return fault.Inputf("no client or grant is called %.80q", name)
		}
		if !id.Revoked {
			if err := a.record(log, auditRecord{Action: Revoked, Name: id.Name}); err != nil {
				return err
			}
		}
		_, err := a.writeBrokerKey(log)
		return err
	})
}

// exposed returns the clients whose new sets a revoked grant could still open.
// Only they must spend an attribute to exclude it. A change of key ends that,
// unless the client could still approve the grant afterwards.
func (l *auditLog) exposed(g *crypto.Grant) (clients []string) {
	for _, r := range l.records {
		switch {
		case r.Name == g.Name && (r.Action == Granted || g.Proposed):
			clients = slices.Clone(g.Clients)
		case r.Action == Rotated, r.Action == Invited:
			clients = slices.DeleteFunc(clients, func(name string) bool { return name == r.Name })
		}
	}
	return clients
}
