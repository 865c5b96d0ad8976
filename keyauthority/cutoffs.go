package keyauthority

import (
	"slices"

	"github.com/vennstream/venn/internal/protocol"
)

// cutoffs are all that a log tells a broker to keep out.
type cutoffs struct {
	revocations protocol.Revocations
	retired     protocol.Retired
	users       []string // of NATS
}

func (l *auditLog) cutoffs() *cutoffs {
	c := &cutoffs{}
	c.revocations.Serial, c.retired.Serial = l.serial(), l.serial()
	for _, id := range l.replay() {
		c.users = append(c.users, id.retired...)
		if id.Revoked {
			key := protocol.RetiredKey{Name: id.Name, Through: id.Generation, Revoked: true}
			c.retired.Keys = append(c.retired.Keys, key)
		} else if id.Generation > 1 {
			c.retired.Keys = append(c.retired.Keys, protocol.RetiredKey{Name: id.Name, Through: id.Generation - 1})
		}
		if id.Revoked && (id.Grant != nil || id.listed) {
			grant := protocol.RevokedGrant{Name: id.Name, Clients: l.exposed(&id)}
			c.revocations.Grants = append(c.revocations.Grants, grant)
		}
	}
	for _, r := range l.records {
		if r.merged != nil {
			c.users = append(c.users, r.merged.Users...)
		}
	}
	return c
}

// replace reports whether a broker would take these lists for the newest. It would
// not if it has a higher serial, or other keys under the same.
func (c *cutoffs) replace(broker *brokerState) bool {
	rival := func(list *protocol.Retired) bool {
		return list.Serial == c.retired.Serial && !slices.Equal(list.Keys, c.retired.Keys)
	}
	return broker.serial() <= c.retired.Serial && !slices.ContainsFunc(broker.retired, rival)
}

// exposed returns the clients whose new sets a revoked grant could still open.
// Only they must spend an attribute to exclude it. A change of key ends that,
// unless the client could still approve the grant afterwards.
func (l *auditLog) exposed(grant *Identity) (clients []string) {
	for _, r := range l.records {
		switch {
		case r.Action == Rotated, r.Action == Invited:
			clients = slices.DeleteFunc(clients, func(name string) bool { return name == r.Name })
		case r.Name != grant.Name:
		case r.Action == Granted, grant.Grant != nil && grant.Grant.Proposed:
			clients = slices.Clone(grant.Grant.Clients)
		case r.merged != nil:
			clients = slices.Compact(slices.Sorted(slices.Values(append(clients, r.merged.Clients...))))
		}
	}
	return clients
}
