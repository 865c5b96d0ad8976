package keyauthority

import (
	"github.com/vennstream/venn/internal/atomicfile"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/keyfile"
)

// RelocateOptions say where the broker is now.
type RelocateOptions struct {
	// URL is the broker's new address. It is required.
	URL string
	// CA holds PEM certificates to trust for its TLS. Without it the present ones stay.
	CA []byte
	// DropCA forgets the present ones, so that the system's are trusted.
	DropCA bool
}

// Relocate changes the address in the master key, in the broker's key, and in the
// keys and invitations that are written from now on. Those that exist need `venn relocate`.
// If it is cut short, call it again.
//
// It must not run beside another call on a. An Authority that was opened earlier
// keeps the old address.
func (a *Authority) Relocate(opts RelocateOptions) error {
	// The log gets no record: an address grants nothing, and earlier releases would refuse the log.
	return a.withLog(func(log *auditLog) error {
		if _, err := a.currentBrokerKey(log); err != nil {
			return err
		}
		// Another process may have changed the CA or the passphrase since this one opened the folder.
		stored, err := readSecrets(a.path(masterFile), func() (string, error) { return a.passphrase, nil })
		if err != nil {
			return fault.Mark(fault.ErrInput, err)
		}
		if err := stored.file.Point(keyfile.Location(opts)); err != nil {
			return err
		}
		if err := atomicfile.Replace(a.path(masterFile), stored.writer(stored.passphrase)); err != nil {
			return err
		}
		a.file = stored.file
		same := keyfile.Location{URL: a.file.URL, CA: a.file.CA, DropCA: len(a.file.CA) == 0}
		_, err = keyfile.Relocate(a.BrokerKey(), same)
		return err
	})
}
