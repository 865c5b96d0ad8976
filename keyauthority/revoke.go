package keyauthority

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/nats-io/nkeys"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/internal/protocol"
)

// Revoke retires a client or a grant, in the log and in the broker's key file.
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

// Sync sends all revocations to the running broker, which drops the retired
// connections at once and keeps them out after a restart.
func (a *Authority) Sync(ctx context.Context, settings config.Connection) error {
	var broker *keyfile.Identity
	err := a.withLog(func(log *auditLog) (err error) {
		broker, err = a.currentBrokerKey(log)
		return err
	})
	if err != nil {
		return err
	}
	if err := a.pushAccount(ctx, settings, broker.Broker.Account); err != nil {
		return err
	}
	conn, err := bus.Dial(ctx, broker.File, broker.Name, settings)
	if err != nil {
		return err
	}
	defer conn.Close()
	_, err = protocol.Revoke.Call(ctx, conn, subject.Operator, protocol.Blob{Data: broker.Broker.Revocations})
	return err
}

// currentBrokerKey returns broker.key, after rewriting it if the log is newer.
func (a *Authority) currentBrokerKey(log *auditLog) (*keyfile.Identity, error) {
	if id, err := keyfile.Load(a.BrokerKey(), keyfile.Broker); err == nil {
		if list, err := protocol.ParseRevocations(log.params, id.Broker.Revocations); err == nil && list.Serial == len(log.records) {
			return id, nil
		}
	}
	return a.writeBrokerKey(log)
}

// pushAccount replaces the account on the servers, as a system user that is
// made for this one request.
func (a *Authority) pushAccount(ctx context.Context, settings config.Connection, account string) error {
	const update, name = "$SYS.REQ.CLAIMS.UPDATE", "authority"
	user, err := newNATSKey(nkeys.PrefixByteUser)
	if err != nil {
		return err
	}
	f, err := a.userFile(keyfile.Authority, name, user, a.system, subject.Rights{
		Publish: []string{update}, Subscribe: []string{subject.Inbox(name) + ".>"},
	})
	if err != nil {
		return err
	}
	conn, err := bus.Dial(ctx, f, name, settings)
	if err != nil {
		return err
	}
	defer conn.Close()
	return conn.Do(ctx, update, func(ctx context.Context) error {
		reply, err := conn.NATS.RequestWithContext(ctx, update, []byte(account))
		if err != nil {
			return err
		}
		var answer struct{ Error *struct{ Description string } }
		if err := json.Unmarshal(reply.Data, &answer); err != nil {
			return fmt.Errorf("the server's answer to the account update: %w", err)
		}
		if answer.Error != nil {
			return fmt.Errorf("%w: the account update: %s", bus.ErrRefused, answer.Error.Description)
		}
		return nil
	})
}

// exposed returns the clients whose new sets a grant could still open: those not
// rotated since it was issued. Only they must spend an attribute to exclude it.
func (l *auditLog) exposed(g *crypto.Grant) (clients []string) {
	for _, r := range l.records {
		switch {
		case r.Action == Granted && r.Name == g.Name:
			clients = slices.Clone(g.Clients)
		case r.Action == Rotated:
			clients = slices.DeleteFunc(clients, func(name string) bool { return name == r.Name })
		}
	}
	return clients
}
