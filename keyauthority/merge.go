package keyauthority

import (
	"maps"
	"slices"

	"github.com/vennstream/venn/internal/codec"
	"github.com/vennstream/venn/internal/protocol"
)

// merge is what a broker showed that the log lacked, so that another copy of the
// folder must have signed it. It is about the name of its record, or about none.
type merge struct {
	_ struct{} `cbor:",toarray"`
	// Of a name: the generation of its newest key, and whether it was revoked at that.
	Generation int
	Revoked    bool
	// Of a revoked grant: the clients that must exclude it.
	IsGrant bool
	Clients []string
	// Of no name: the highest serial of a list, and NATS users that may not connect.
	Serial int
	Users  []string
}

var mergeFormat = codec.Format[merge]{Name: "merge", Version: 1, MaxBytes: 128 << 10}

// usersAtOnce keeps a merge within its size.
const usersAtOnce = 1000

func (m *merge) record(name string) auditRecord {
	return auditRecord{Action: Merged, Name: name, Certificate: mergeFormat.Encode(m)}
}

// merge never admits a name: one that either copy has revoked is revoked, with every
// key that either has given it, since the broker cannot show which act came last.
func (id *Identity) merge(m *merge) {
	id.retireUser()
	id.Generation = max(id.Generation, m.Generation)
	id.Revoked = id.Revoked || m.Revoked
	id.listed = id.listed || m.IsGrant
	if id.Revoked {
		id.revokedAt = append(id.revokedAt, m.Generation, id.Generation)
	}
}

// knows reports whether the log has the act that m tells of.
func (id *Identity) knows(m *merge) bool {
	switch {
	case m.IsGrant:
		return id.Revoked && (id.Grant != nil || id.listed)
	case m.Revoked:
		return slices.Contains(id.revokedAt, m.Generation)
	}
	return m.Generation <= id.Generation
}

// serial returns that of the lists which follow from the log. It rises with each
// record, and passes every serial that a merge has seen.
func (l *auditLog) serial() (serial int) {
	for _, r := range l.records {
		if r.merged != nil {
			serial = max(serial, r.merged.Serial)
		}
		serial++
	}
	return serial
}

// missing returns the records that would bring the log up to what a broker has.
func (l *auditLog) missing(broker *brokerState) (records []auditRecord) {
	known := map[string]Identity{}
	for _, id := range l.replay() {
		known[id.Name] = id
	}
	note := func(name string, m *merge) {
		id := known[name]
		if !id.knows(m) {
			records = append(records, m.record(name))
			id.merge(m)
			known[name] = id
		}
	}
	for _, list := range broker.retired {
		for _, k := range list.Keys {
			note(k.Name, mergeOf(k))
		}
	}
	for _, list := range broker.revocations {
		for _, g := range list.Grants {
			note(g.Name, &merge{Generation: known[g.Name].Generation, Revoked: true, IsGrant: true, Clients: g.Clients})
		}
	}
	own := l.cutoffs()
	users := maps.Clone(broker.users)
	for _, user := range own.users {
		delete(users, user)
	}
	if len(records) == 0 && len(users) == 0 && own.replace(broker) {
		return nil
	}
	records = append(records, (&merge{Serial: broker.serial()}).record(""))
	for some := range slices.Chunk(slices.Sorted(maps.Keys(users)), usersAtOnce) {
		records = append(records, (&merge{Users: some}).record(""))
	}
	return records
}

func mergeOf(k protocol.RetiredKey) *merge {
	if k.Revoked {
		return &merge{Generation: k.Through, Revoked: true}
	}
	return &merge{Generation: k.Through + 1}
}
