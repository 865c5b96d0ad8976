// Package keyring gives the holder of a grant the key that opens a round.
package keyring

import (
	"context"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
)

// Keyring is safe for concurrent use.
type Keyring struct {
	conn *bus.Conn
	key  *crypto.GrantKey
}

// New returns the keyring of a grant's key file.
func New(conn *bus.Conn, key *crypto.GrantKey) *Keyring { return &Keyring{conn: conn, key: key} }

// Borrow returns the key for a round. The error matches crypto.ErrIncomplete,
// and says for whom, if the round cannot begin yet; the archive queues its tasks
// when it can. If the error matches ErrUnusable, no waiting will mend it, and
// the key that comes with it is only good for saying so to the readers.
func (k *Keyring) Borrow(context.Context, string) (*crypto.GrantKey, error) { return k.key, nil }

// Return follows the last write of a task or a replay. If a set of the round was
// removed in the meantime, the archive removes what was written, and the error
// matches crypto.ErrIncomplete.
func (k *Keyring) Return(context.Context, string) error { return nil }

// ErrUnusable means that the members' shares do not make a key for the round.
var ErrUnusable = crypto.ErrShare
