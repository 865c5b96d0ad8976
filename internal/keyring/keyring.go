// Package keyring gives the holder of a grant the key that opens a round. That
// of an issued grant is in its key file. That of a proposed one is assembled from
// its clients' shares, which the archive keeps sealed.
package keyring

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/result"
)

// Keyring is safe for concurrent use.
type Keyring struct {
	conn *bus.Conn
	key  *crypto.GrantKey

	shown atomic.Bool // the archive has seen an issued grant's certificate

	mu        sync.Mutex // held while a key is assembled, so that shares are fetched once
	assembled map[[32]byte]*crypto.GrantKey
}

// keptKeys bounds the memory of a grant whose members often change their keys.
const keptKeys = 4

// New returns the keyring of a grant's key file.
func New(conn *bus.Conn, key *crypto.GrantKey) *Keyring { return &Keyring{conn: conn, key: key} }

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
	if !g.Proposed && k.shown.Load() {
		return k.key, nil
	}
	chosen, err := protocol.Begin.Call(ctx, k.conn, g.Name, k.request(tag))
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
	return k.assemble(ctx, chosen.Secret)
}

// Return follows the last write of a task or a replay. If a set of the round was
// removed in the meantime, the archive removes what was written, and the error
// matches crypto.ErrIncomplete.
func (k *Keyring) Return(ctx context.Context, tag string) error {
	_, err := protocol.Tidy.Call(ctx, k.conn, k.key.Grant().Name, k.request(tag))
	return err
}

func (k *Keyring) assemble(ctx context.Context, digest [32]byte) (*crypto.GrantKey, error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if key := k.assembled[digest]; key != nil {
		return key, nil
	}
	secret, approvals, err := k.ballot(ctx, digest)
	if err != nil {
		return nil, err
	}
	if secret == nil || secret.Digest() != digest {
		return nil, errors.New("the archive does not have the approvals that it named")
	}
	shares := make([][]byte, len(approvals))
	for i, d := range approvals {
		for n := range protocol.ShareParts(d) {
			part, err := protocol.GetShare.Call(ctx, k.conn, k.key.Grant().Name, protocol.SharePart{Client: d.Client, Share: d.Share, Number: n})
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
		k.assembled = map[[32]byte]*crypto.GrantKey{}
	}
	k.assembled[digest] = key
	return key, nil
}

// ballot returns a verified group secret, which may be nil, and approvals.
func (k *Keyring) ballot(ctx context.Context, digest [32]byte) (secret *crypto.GroupSecret, approvals []*crypto.Decision, _ error) {
	page, err := protocol.Ballot.Call(ctx, k.conn, k.key.Grant().Name, protocol.Digest{Secret: digest})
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
