// Package keyring gives the holder of a grant the key that opens a round. That
// of an issued grant is in its key file. That of a proposed one is assembled from
// its clients' shares, which the archive keeps sealed.
package keyring

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/party"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/result"
)

// ErrUnapproved means that a round has terms which the holder has not approved, though
// it has approved others. Such an error also matches crypto.ErrIncomplete.
var ErrUnapproved = errors.New("the holder has not approved these terms")

// Keyring is safe for concurrent use.
type Keyring struct {
	holder *party.Visit
	key    *crypto.GrantKey

	shown  atomic.Bool // the archive has seen an issued grant's certificate
	warned sync.Once   // that the holder has approved nothing

	mu        sync.Mutex // held while a key is assembled, so that shares are fetched once
	assembled map[[32]byte]assembled
}

type assembled struct {
	key   *crypto.GrantKey
	terms *crypto.Terms
}

// keptKeys bounds the memory of a grant whose members often change their keys.
const keptKeys = 4

// New returns the keyring of a grant's holder.
func New(holder *party.Visit) *Keyring { return &Keyring{holder: holder, key: holder.Grant} }

func (k *Keyring) request(tag string) protocol.RoundRequest {
	return protocol.RoundRequest{Certificate: k.key.Grant().Certificate(), Tag: tag}
}

// Borrow returns the key for a round. The error matches crypto.ErrIncomplete,
// and says for whom, if the round cannot begin yet; the archive queues its tasks
// when it can. If the error matches crypto.ErrShare or crypto.ErrDenied, no waiting
// will mend it, and the key that comes with it is only good for saying so to the
// readers.
func (k *Keyring) Borrow(ctx context.Context, tag string) (*crypto.GrantKey, error) {
	g := k.key.Grant()
	if !g.Proposed && g.Quorum == 0 && k.shown.Load() {
		return k.key, nil
	}
	chosen, err := protocol.Begin.Call(ctx, k.holder, g.Name, k.request(tag))
	switch {
	case errors.Is(err, crypto.ErrDenied):
		_, approvals, lookup := k.ballot(ctx, [32]byte{})
		if lookup != nil {
			return nil, lookup
		}
		return k.key.Reporting(approvals), err
	case errors.Is(err, crypto.ErrIncomplete):
		return nil, fmt.Errorf("round %q is %w: %s", tag, crypto.ErrIncomplete, result.Printable(err.Error()))
	case err != nil:
		return nil, fmt.Errorf("beginning round %q: %w", tag, err)
	case !g.Proposed:
		k.shown.Store(true)
		return k.key, nil
	}
	return k.Assemble(ctx, chosen.Secret)
}

// Return follows the last write of a task or a replay. If a set of the round was
// removed in the meantime, the archive removes what was written, and the error
// matches crypto.ErrIncomplete.
func (k *Keyring) Return(ctx context.Context, tag string) error {
	_, err := protocol.Tidy.Call(ctx, k.holder, k.key.Grant().Name, k.request(tag))
	return err
}

// Roster returns who is in a round that has begun. That is the archive's word.
func (k *Keyring) Roster(ctx context.Context, tag string) ([]string, error) {
	g := k.key.Grant()
	if g.Quorum == 0 {
		return g.Clients, nil
	}
	roster, err := protocol.GetRoster.Call(ctx, k.holder, g.Name, k.request(tag))
	if err != nil {
		return nil, fmt.Errorf("asking who is in round %q: %w", tag, err)
	}
	return roster.Clients, nil
}

// Assemble returns the key of a proposed grant under one ballot, with the errors of Borrow.
func (k *Keyring) Assemble(ctx context.Context, digest [32]byte) (*crypto.GrantKey, error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if known, ok := k.assembled[digest]; ok {
		if err := k.checkApproved(known.terms); err != nil {
			return nil, err
		}
		return known.key, nil
	}
	secret, approvals, err := k.ballot(ctx, digest)
	if err != nil {
		return nil, err
	}
	if secret == nil || secret.Digest() != digest {
		return nil, errors.New("the archive does not have the approvals that it named")
	}
	if err := k.checkApproved(secret.Terms); err != nil {
		return nil, err
	}
	shares := make([][]byte, len(approvals))
	for i, d := range approvals {
		for n := range protocol.ShareParts(d) {
			part, err := protocol.GetShare.Call(ctx, k.holder, k.key.Grant().Name, protocol.SharePart{Client: d.Client, Share: d.Share, Number: n})
			if errors.Is(err, crypto.ErrIncomplete) || errors.Is(err, protocol.ErrCorrupt) {
				return k.key.Reporting(approvals), fault.Mark(crypto.ErrShare, errors.New(err.Error()))
			} else if err != nil {
				return nil, fmt.Errorf("fetching %s's share: %w", d.Client, err)
			}
			shares[i] = append(shares[i], part.Data...)
		}
	}
	key, err := k.key.Assemble(secret, approvals, shares)
	if err != nil {
		return k.key.Reporting(approvals), err
	}
	if k.assembled == nil || len(k.assembled) == keptKeys {
		k.assembled = map[[32]byte]assembled{}
	}
	k.assembled[digest] = assembled{key, secret.Terms}
	return key, nil
}

// checkApproved keeps the host from standing in for the clients: it can make terms
// with keys of its own under their names, but those have another fingerprint.
func (k *Keyring) checkApproved(t *crypto.Terms) error {
	name := k.holder.Name
	approved, err := k.holder.Journal.Terms()
	switch {
	case err != nil:
		return err
	case len(approved) == 0:
		k.warned.Do(func() {
			k.holder.Warnf("the holder of grant %s has approved no terms, so it takes the broker's word for who its clients are; "+
				"compare the fingerprint with them, and run `venn approve %s` with this key", name, name)
		})
	case !slices.Contains(approved, t.Digest()):
		return fault.Mark(crypto.ErrIncomplete, fmt.Errorf("%w: if all clients confirm the fingerprint %s, run `venn approve %s` with it and the grant's key",
			ErrUnapproved, t.Fingerprint(), name))
	}
	return nil
}

// ballot returns a verified group secret, which may be nil, and approvals.
func (k *Keyring) ballot(ctx context.Context, digest [32]byte) (secret *crypto.GroupSecret, approvals []*crypto.Decision, _ error) {
	page, err := protocol.Ballot.Call(ctx, k.holder, k.key.Grant().Name, protocol.Digest{Secret: digest})
	if err == nil && len(page.Secret) > 0 {
		secret, err = k.key.Params().ParseGroupSecret(page.Secret)
	}
	for i := 0; err == nil && i < len(page.Approvals); i++ {
		var d *crypto.Decision
		d, err = k.key.Params().ParseDecision(page.Approvals[i])
		approvals = append(approvals, d)
	}
	if err != nil {
		return nil, nil, fmt.Errorf("fetching the approvals: %w", err)
	}
	return secret, approvals, nil
}
