package keyauthority

import (
	"testing"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nkeys"
)

func TestOnlyTheAuthoritysOwnAccountIsBelieved(t *testing.T) {
	t.Parallel()
	key := func(kind nkeys.PrefixByte) natsKey {
		k, err := newNATSKey(kind)
		if err != nil {
			t.Fatal(err)
		}
		return k
	}
	s := &secrets{operator: key(nkeys.PrefixByteOperator), account: key(nkeys.PrefixByteAccount)}
	revoking := func(user string, account, signer natsKey) string {
		claims := jwt.NewAccountClaims(account.public)
		claims.Revoke(user)
		token, err := claims.Encode(signer)
		if err != nil {
			t.Fatal(err)
		}
		return token
	}
	broker := &brokerState{users: map[string]bool{}}
	altered := revoking("altered", s.account, s.operator)
	for name, token := range map[string]string{
		"another signer":  revoking("forged", s.account, key(nkeys.PrefixByteOperator)),
		"another account": revoking("misplaced", key(nkeys.PrefixByteAccount), s.operator),
		"a bad signature": altered[:len(altered)-12] + "AAAAAAAAAAAA",
	} {
		if broker.addAccount(s, token) == nil {
			t.Errorf("%s was believed", name)
		}
	}
	err := broker.addAccount(s, revoking("real", s.account, s.operator))
	if err != nil || len(broker.users) != 1 || !broker.users["real"] {
		t.Errorf("it learned of %v, with error %v", broker.users, err)
	}
}
