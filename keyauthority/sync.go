package keyauthority

import (
	"context"
	"errors"
	"fmt"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/internal/protocol"
)

// ErrUnconfirmed means that Sync reached the archive and not every NATS server.
// The archive refuses the retired keys, but those servers may let them connect.
var ErrUnconfirmed = errors.New("not every server confirmed")

// Sync tells the running broker of all revocations, and of the issued grants, so
// that their clients can see them. The broker drops the retired connections at
// once and keeps them out after a restart.
func (a *Authority) Sync(ctx context.Context, settings config.Connection) error {
	var (
		broker *keyfile.Identity
		issued []*crypto.Grant
	)
	err := a.withLog(func(log *auditLog) (err error) {
		for _, id := range log.identities() {
			if id.Grant != nil && !id.Grant.Proposed && !id.Revoked {
				issued = append(issued, id.Grant)
			}
		}
		broker, err = a.currentBrokerKey(log)
		return err
	})
	if err != nil {
		return err
	}
	unconfirmed := a.pushAccount(ctx, settings, broker.Broker.Account)
	if unconfirmed != nil && !errors.Is(unconfirmed, ErrUnconfirmed) {
		return fmt.Errorf("telling the NATS servers: %w", unconfirmed)
	}
	if err := tellArchive(ctx, settings, broker, issued); err != nil {
		return fmt.Errorf("telling the archive: %w", err)
	}
	return unconfirmed
}

func tellArchive(ctx context.Context, settings config.Connection, broker *keyfile.Identity, issued []*crypto.Grant) error {
	conn, err := bus.Dial(ctx, broker.File, broker.Name, settings)
	if err != nil {
		return err
	}
	defer conn.Close()
	tell := func(op protocol.Op[protocol.Blob, protocol.Nothing], record []byte) {
		if err == nil {
			_, err = op.Call(ctx, conn, subject.Operator, protocol.Blob{Data: record})
		}
	}
	tell(protocol.Retire, broker.Broker.Retired)
	tell(protocol.Revoke, broker.Broker.Revocations)
	for _, g := range issued {
		tell(protocol.Declare, g.Certificate())
	}
	return err
}

// currentBrokerKey returns broker.key, after rewriting it if the log is newer.
func (a *Authority) currentBrokerKey(log *auditLog) (*keyfile.Identity, error) {
	if id, err := keyfile.Load(a.BrokerKey(), keyfile.Broker); err == nil {
		if list, err := protocol.ParseRetired(log.params, id.Broker.Retired); err == nil && list.Serial == len(log.records) {
			return id, nil
		}
	}
	return a.writeBrokerKey(log)
}
