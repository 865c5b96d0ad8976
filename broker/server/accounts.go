package server

import (
	"fmt"
	"log/slog"
	"os"
	"path/filepath"

	"github.com/nats-io/jwt/v2"
	natsserver "github.com/nats-io/nats-server/v2/server"

	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/keyfile"
)

// trust puts the server under the authority's NATS operator. The accounts live
// in dir, so a revocation pushed to the running server survives a restart.
func trust(opts *natsserver.Options, key *keyfile.BrokerKey, dir string, log *slog.Logger) error {
	operator, err := jwt.DecodeOperatorClaims(key.Operator)
	if err != nil {
		return fault.Inputf("the broker key's operator: %w", err)
	}
	if stored, _ := os.ReadDir(dir); len(stored) > 0 {
		if _, err := os.Stat(filepath.Join(dir, operator.SystemAccount+".jwt")); err != nil {
			return fault.Inputf("%s belongs to another deployment than this broker key", filepath.Dir(dir))
		}
	}
	resolver, err := natsserver.NewDirAccResolver(dir, 0, 0, natsserver.NoDelete)
	if err != nil {
		return fmt.Errorf("opening the NATS accounts: %w", err)
	}
	for _, token := range []string{key.System, key.Account} {
		account, err := jwt.DecodeAccountClaims(token)
		if err != nil {
			return fault.Inputf("the broker key's account: %w", err)
		}
		if err := storeAccount(resolver, token, account, log); err != nil {
			return fmt.Errorf("storing a NATS account: %w", err)
		}
	}
	opts.TrustedOperators = []*jwt.OperatorClaims{operator}
	opts.SystemAccount, opts.AccountResolver = operator.SystemAccount, resolver
	return nil
}

// storeAccount takes the key file's account unless that would let a user back in.
// Its time of issue proves nothing: an older copy of the authority's folder can
// have signed it a moment ago.
func storeAccount(resolver *natsserver.DirAccResolver, token string, offered *jwt.AccountClaims, log *slog.Logger) error {
	storedToken, _ := resolver.LoadAcc(offered.Subject) // without one there is nothing to undo
	stored, err := jwt.DecodeAccountClaims(storedToken)
	switch {
	case err != nil || stored.Issuer != offered.Issuer:
		return resolver.SaveAcc(offered.Subject, token)
	case revokesMore(stored, offered) && revokesMore(offered, stored):
		log.Warn("the broker key comes from a copy of the authority's folder that lacks revocations; the keys " +
			"that only it revokes can connect until `venn authority sync` has run, but the archive refuses them")
		return nil
	case revokesMore(stored, offered):
		return nil
	case revokesMore(offered, stored):
		return resolver.SaveAcc(offered.Subject, token)
	}
	return resolver.Store(offered.Subject, token) // which keeps the newer
}

// revokesMore reports whether an account revokes a user that the other does not.
func revokesMore(account, other *jwt.AccountClaims) bool {
	for user := range account.Revocations {
		if _, revoked := other.Revocations[user]; !revoked {
			return true
		}
	}
	return false
}
