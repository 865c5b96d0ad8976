package protocol

import (
	"context"

	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/keyfile"
)

// Archive is all that a client or a reader of results needs of the host. Nothing
// that it returns is to be believed: a party verifies it, and compares it with
// what it has signed itself.
//
// Its methods are safe for concurrent use. Each waits out an outage, and so may
// deliver its message more than once.
type Archive interface {
	// Ask returns the answer to a request, or a *bus.RemoteError. Use [Op.Call].
	Ask(ctx context.Context, subject string, request []byte) ([]byte, error)
	// Send returns once a batch or a task is on the host's disk.
	Send(ctx context.Context, subject string, data []byte) error
	// Result returns a part of a result, or bus.ErrAbsent.
	Result(ctx context.Context, subject string) ([]byte, error)
	// Watch delivers closing records as they are published. It may drop any of them.
	Watch(filter string) (_ <-chan []byte, stop func(), _ error)
	Close()
}

// Connect reaches the archive as the holder of a key.
func Connect(ctx context.Context, id *keyfile.Identity, settings config.Connection) (Archive, error) {
	conn, err := bus.Dial(ctx, id.File, id.Name, settings)
	if err != nil {
		return nil, err
	}
	return conn, nil
}
