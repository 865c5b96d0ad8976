package keyauthority

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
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

// brokerUser returns a key file with the broker's credentials, and nothing else yet.
func (s *secrets) brokerUser() (*keyfile.File, error) {
	return s.userFile(keyfile.Broker, "broker", s.broker, s.account, subject.Rights{})
}

// brokerKey returns what a broker must trust, given the log.
func (s *secrets) brokerKey(log *auditLog, issued int64) (*keyfile.BrokerKey, error) {
	operator := jwt.NewOperatorClaims(s.operator.public)
	operator.Name, operator.SystemAccount = "venn", s.system.public

	system := jwt.NewAccountClaims(s.system.public)
	system.Name = "SYS"

	account := jwt.NewAccountClaims(s.account.public)
	account.Name = fmt.Sprintf("venn-%d", log.serial()) // a JWT's ID covers its name, and not its revocations
	account.Limits.JetStreamLimits = jwt.JetStreamLimits{
		DiskStorage: jwt.NoLimit, Streams: jwt.NoLimit, Consumer: jwt.NoLimit, MaxAckPending: jwt.NoLimit,
	}
	cutoffs := log.cutoffs()
	for _, user := range cutoffs.users {
		// NATS revokes what was issued before a time. No clock reaches this one.
		account.RevokeAt(user, time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC))
	}

	key := &keyfile.BrokerKey{
		Params:      s.master.Params().Bytes(),
		Revocations: cutoffs.revocations.Sign(s.master),
		Retired:     cutoffs.retired.Sign(s.master),
	}
	var errs [3]error
	key.Operator, errs[0] = operator.Encode(s.operator)
	key.System, errs[1] = system.Encode(s.operator)
	key.Account, errs[2] = encodeAt(account, s.operator, issued)
	return key, errors.Join(errs[:]...)
}

// encodeAt is Encode with another time of issue than the clock's.
func encodeAt(account *jwt.AccountClaims, operator natsKey, issued int64) (string, error) {
	token, err := account.Encode(operator) // fills in the other claims
	if err != nil {
		return "", err
	}
	account.IssuedAt = issued
	claims, err := json.Marshal(account)
	if err != nil {
		return "", err
	}
	header, _, _ := strings.Cut(token, ".")
	signed := header + "." + base64.RawURLEncoding.EncodeToString(claims)
	signature, err := operator.Sign([]byte(signed))
	return signed + "." + base64.RawURLEncoding.EncodeToString(signature), err
}

// currentBrokerKey returns broker.key, after rewriting it if the log is newer.
func (a *Authority) currentBrokerKey(log *auditLog) (*keyfile.Identity, error) {
	if id, err := keyfile.Load(a.BrokerKey(), keyfile.Broker); err == nil {
		if list, err := protocol.ParseRetired(log.params, id.Broker.Retired); err == nil && list.Serial == log.serial() {
			return id, nil
		}
	}
	return a.writeBrokerKey(log)
}

// accountIssued returns when the account in broker.key was issued, or 0.
func (a *Authority) accountIssued() int64 {
	if id, err := keyfile.Load(a.BrokerKey(), keyfile.Broker); err == nil {
		if account, err := jwt.DecodeAccountClaims(id.Broker.Account); err == nil {
			return account.IssuedAt
		}
	}
	return 0
}

// writeBrokerKey brings broker.key up to date with the log.
func (a *Authority) writeBrokerKey(log *auditLog) (*keyfile.Identity, error) {
	return a.writeBrokerKeyAfter(log, 0)
}

// writeBrokerKeyAfter also makes its account newer than one that was issued at that time.
func (a *Authority) writeBrokerKeyAfter(log *auditLog, issued int64) (*keyfile.Identity, error) {
	// NATS tells the newer of two accounts by a time in whole seconds, so each
	// must be later than the one before, whatever the clock says or said.
	key, err := a.brokerKey(log, max(time.Now().Unix(), a.accountIssued()+1, issued+1))
	if err != nil {
		return nil, err
	}
	f, err := a.brokerUser()
	if err != nil {
		return nil, err
	}
	f.Key = keyfile.BrokerFormat.Encode(key)
	if err := atomicfile.Replace(a.BrokerKey(), atomicfile.Bytes(f.Encode())); err != nil {
		return nil, err
	}
	return f.Identity()
}
