package keyauthority

import (
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/jwt/v2"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/internal/atomicfile"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/internal/protocol"
)

// userFile returns a key file with credentials for a user of an account. Empty
// rights allow everything within the account.
func (s *secrets) userFile(kind keyfile.Kind, name string, user, account natsKey, rights subject.Rights) (*keyfile.File, error) {
	claims := jwt.NewUserClaims(user.public)
	claims.Name = name
	claims.Pub.Allow, claims.Sub.Allow = rights.Publish, rights.Subscribe
	token, err := claims.Encode(account)
	return &keyfile.File{Kind: kind, URL: s.file.URL, CA: s.file.CA, JWT: token, Seed: user.seed}, err
}

// brokerKey returns what a broker must trust, given the log.
func (s *secrets) brokerKey(log *auditLog) (*keyfile.BrokerKey, error) {
	operator := jwt.NewOperatorClaims(s.operator.public)
	operator.Name, operator.SystemAccount = "venn", s.system.public

	system := jwt.NewAccountClaims(s.system.public)
	system.Name = "SYS"

	account := jwt.NewAccountClaims(s.account.public)
	account.Name = fmt.Sprintf("venn-%d", len(log.records)) // a JWT's ID covers its name, and not its revocations
	account.Limits.JetStreamLimits = jwt.JetStreamLimits{DiskStorage: jwt.NoLimit, Streams: jwt.NoLimit, Consumer: jwt.NoLimit, MaxAckPending: jwt.NoLimit}
	list := protocol.Revocations{Serial: len(log.records)}
	for _, id := range log.identities() {
		for _, user := range id.retired {
			// NATS revokes what was issued before a time. No clock reaches this one.
			account.RevokeAt(user, time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC))
		}
		if id.Revoked && id.Grant != nil {
			list.Grants = append(list.Grants, protocol.RevokedGrant{Name: id.Name, Clients: log.exposed(id.Grant)})
		}
	}

	key := &keyfile.BrokerKey{Params: s.master.Params().Bytes(), Revocations: list.Sign(s.master)}
	var errs [3]error
	key.Operator, errs[0] = operator.Encode(s.operator)
	key.System, errs[1] = system.Encode(s.operator)
	key.Account, errs[2] = account.Encode(s.operator)
	return key, errors.Join(errs[:]...)
}

// writeBrokerKey brings broker.key up to date with the log.
func (a *Authority) writeBrokerKey(log *auditLog) (*keyfile.Identity, error) {
	// NATS tells the newer of two accounts by a time in whole seconds.
	if old, err := keyfile.Load(a.BrokerKey(), keyfile.Broker); err == nil {
		if account, err := jwt.DecodeAccountClaims(old.Broker.Account); err == nil {
			time.Sleep(min(time.Second, time.Until(time.Unix(account.IssuedAt+1, 0))))
		}
	}
	key, err := a.brokerKey(log)
	if err != nil {
		return nil, err
	}
	f, err := a.userFile(keyfile.Broker, "broker", a.broker, a.account, subject.Rights{})
	if err != nil {
		return nil, err
	}
	f.Key = keyfile.BrokerFormat.Encode(key)
	if err := atomicfile.Replace(a.BrokerKey(), atomicfile.Bytes(f.Encode())); err != nil {
		return nil, err
	}
	return f.Identity()
}
