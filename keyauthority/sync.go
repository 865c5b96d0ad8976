package keyauthority

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/sibling"
)

// ErrUnconfirmed means that Sync reached the archive and not every NATS server.
// The archive refuses the retired keys, but those servers may let them connect.
var ErrUnconfirmed = errors.New("not every server confirmed")

// Sync tells the running broker of all revocations, and of the issued grants, so
// that their clients can see them. The broker drops the retired connections at
// once and keeps them out after a restart.
//
// It first reads what the broker has. If another copy of the folder has revoked or
// replaced keys, Sync merges that into the log, as [Merged] events, and into the
// broker's key file, so that the revocations of both copies hold. In a folder that
// may be such a copy, call Sync before Rotate or Invite too.
func (a *Authority) Sync(ctx context.Context, settings config.Connection) error {
	_, finish := a.BeginSync(ctx, settings, sibling.Token{})
	return finish()
}

// BeginSync is for the venn command, which acts between the two halves of Sync. It
// reads and merges, and finish tells the broker or returns what went wrong. missed
// is nil unless the log was behind, and lists the names that this bore on.
func (a *Authority) BeginSync(
	ctx context.Context, settings config.Connection, _ sibling.Token,
) (missed *protocol.Retired, finish func() error) {
	failed := func(err error) func() error { return func() error { return err } }
	broker := &brokerState{users: map[string]bool{}}
	if err := a.readServers(ctx, settings, broker); err != nil {
		return nil, failed(fmt.Errorf("telling the NATS servers: %w", err))
	}
	// Without the archive, the servers can still be told: their account has been read.
	unread := a.withArchive(ctx, settings, func(conn *bus.Conn) error {
		return broker.readLists(ctx, conn, a.master.Params())
	})
	missed, err := a.mergeState(broker)
	if err != nil {
		return nil, failed(err)
	}
	return missed, func() error { return a.tell(ctx, settings, unread) }
}

func (a *Authority) readServers(ctx context.Context, settings config.Connection, broker *brokerState) error {
	tokens, err := a.readAccounts(ctx, settings)
	if err != nil {
		return err
	}
	for _, token := range tokens {
		if err := broker.addAccount(a.secrets, token); err != nil {
			return err
		}
	}
	return nil
}

// withArchive runs f on a connection with the broker's rights.
func (a *Authority) withArchive(ctx context.Context, settings config.Connection, f func(*bus.Conn) error) error {
	file, err := a.brokerUser()
	if err != nil {
		return err
	}
	conn, err := bus.Dial(ctx, file, subject.Operator, settings)
	if err != nil {
		return err
	}
	defer conn.Close()
	return f(conn)
}

// mergeState brings the log and broker.key up to what a broker has.
func (a *Authority) mergeState(broker *brokerState) (missed *protocol.Retired, _ error) {
	err := a.withLog(func(log *auditLog) error {
		records := log.missing(broker)
		if len(records) == 0 && broker.issued <= a.accountIssued() {
			return nil
		}
		if len(records) > 0 {
			if err := a.record(log, records...); err != nil {
				return err
			}
			missed = &log.cutoffs().retired
			missed.Keys = slices.DeleteFunc(missed.Keys, func(k protocol.RetiredKey) bool {
				return !slices.ContainsFunc(records, func(r auditRecord) bool { return r.Name == k.Name })
			})
		}
		_, err := a.writeBrokerKeyAfter(log, broker.issued)
		return err
	})
	return missed, err
}

// tell gives the broker what the log says, but leaves out an archive that could not be read.
func (a *Authority) tell(ctx context.Context, settings config.Connection, unread error) error {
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
	unconfirmed := a.withServers(ctx, settings, func(conn *bus.Conn, servers roster) error {
		return pushAccount(ctx, conn, servers, broker.Broker.Account)
	})
	if unconfirmed != nil && !errors.Is(unconfirmed, ErrUnconfirmed) {
		return fmt.Errorf("telling the NATS servers: %w", unconfirmed)
	}
	err = unread
	if err == nil {
		err = a.withArchive(ctx, settings, func(conn *bus.Conn) error {
			return tellArchive(ctx, conn, broker.Broker, issued)
		})
	}
	if err != nil {
		return fmt.Errorf("telling the archive: %w", err)
	}
	return unconfirmed
}

func tellArchive(ctx context.Context, conn *bus.Conn, key *keyfile.BrokerKey, issued []*crypto.Grant) error {
	tell := func(op protocol.Op[protocol.Blob, protocol.Nothing], record []byte) error {
		_, err := op.Call(ctx, conn, subject.Operator, protocol.Blob{Data: record})
		return err
	}
	if err := tell(protocol.Retire, key.Retired); err != nil {
		return err
	}
	if err := tell(protocol.Revoke, key.Revocations); err != nil {
		return err
	}
	for _, g := range issued {
		// A name that another copy of the folder has used is refused for ever, which must
		// not fail every later revocation. The grant's holder hears why at its first request.
		if err := tell(protocol.Declare, g.Certificate()); err != nil && !errors.Is(err, bus.ErrRefused) {
			return err
		}
	}
	return nil
}
