package keyauthority

import (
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
