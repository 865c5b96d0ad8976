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

// brokerKey returns what a broker must trust, given the log.
func (s *secrets) brokerKey(log *auditLog, issued int64) (*keyfile.BrokerKey, error) {
	operator := jwt.NewOperatorClaims(s.operator.public)
	operator.Name, operator.SystemAccount = "venn", s.system.public

	system := jwt.NewAccountClaims(s.system.public)
	system.Name = "SYS"

	account := jwt.NewAccountClaims(s.account.public)
	account.Name = fmt.Sprintf("venn-%d", len(log.records)) // a JWT's ID covers its name, and not its revocations
	account.Limits.JetStreamLimits = jwt.JetStreamLimits{DiskStorage: jwt.NoLimit, Streams: jwt.NoLimit, Consumer: jwt.NoLimit, MaxAckPending: jwt.NoLimit}
	list, retired := protocol.Revocations{Serial: len(log.records)}, protocol.Retired{Serial: len(log.records)}
	for _, id := range log.identities() {
		for _, user := range id.retired {
			// NATS revokes what was issued before a time. No clock reaches this one.
			account.RevokeAt(user, time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC))
		}
		if id.Revoked {
			retired.Keys = append(retired.Keys, protocol.RetiredKey{Name: id.Name, Through: id.Generation, Revoked: true})
		} else if id.Generation > 1 {
			retired.Keys = append(retired.Keys, protocol.RetiredKey{Name: id.Name, Through: id.Generation - 1})
		}
		if id.Revoked && id.Grant != nil {
			list.Grants = append(list.Grants, protocol.RevokedGrant{Name: id.Name, Clients: log.exposed(id.Grant)})
		}
	}

	key := &keyfile.BrokerKey{Params: s.master.Params().Bytes(), Revocations: list.Sign(s.master), Retired: retired.Sign(s.master)}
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

// writeBrokerKey brings broker.key up to date with the log.
func (a *Authority) writeBrokerKey(log *auditLog) (*keyfile.Identity, error) {
	// NATS tells the newer of two accounts by a time in whole seconds, so each
	// must be later than the one before, whatever the clock says or said.
	issued := time.Now().Unix()
	if old, err := keyfile.Load(a.BrokerKey(), keyfile.Broker); err == nil {
		if account, err := jwt.DecodeAccountClaims(old.Broker.Account); err == nil {
			issued = max(issued, account.IssuedAt+1)
		}
	}
	key, err := a.brokerKey(log, issued)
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
