package producer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/party"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/policy"
)

// fetchManifest returns nil if the client has no set for the tag. It refuses one that
// this key did not sign for that tag.
func fetchManifest(ctx context.Context, archive *party.Visit, tag string) (*crypto.Manifest, error) {
	held, err := protocol.Set.Call(ctx, archive, archive.Name, protocol.SetRequest{Tag: tag})
	if err != nil {
		return nil, fmt.Errorf("asking how the set was published: %w", err)
	}
	if len(held.Manifest) == 0 {
		return nil, nil
	}
	m, err := archive.Params.ParseManifest(held.Manifest)
	if err != nil {
		return nil, err
	}
	return m, checkOwn(archive.Party, m, tag)
}

func checkOwn(client *party.Party, m *crypto.Manifest, tag string) error {
	if m.Tag != tag || m.Client != client.Name {
		return errors.New("the archive answered with another set than was asked for")
	}
	if _, err := client.Client.AtGeneration(m.Generation); err != nil {
		return fmt.Errorf("the set for round %q was published under another key: %w", tag, err)
	}
	if !client.Signed(m) {
		return fmt.Errorf("the archive shows a set of %s for round %q that this key did not sign", client.Name, tag)
	}
	return nil
}

// holdings returns what the archive has under the set's tag.
func (u *upload) holdings(ctx context.Context) (*protocol.Holdings, error) {
	return protocol.Set.Call(ctx, u.archive, u.id.Name, protocol.SetRequest{Tag: u.set.Tag, Current: true})
}

// claim takes the tag for the draft. The answer has the set that got it, which may be another.
func (u *upload) claim(ctx context.Context, excluded policy.Set) (*protocol.Holdings, error) {
	u.draft.Stamp(excluded...)
	m, err := u.draft.Manifest()
	if err != nil {
		return nil, err
	}
	if m, err = u.preferNoted(m); err != nil {
		return nil, err
	}
	return protocol.Claim.Call(ctx, u.archive, u.id.Name, protocol.Blob{Data: m.Bytes()})
}

// send makes the second pass, and encrypts the batches that the archive lacks.
func (u *upload) send(ctx context.Context, m *crypto.Manifest, held *protocol.Holdings) (sent int, err error) {
	encrypter, err := u.draft.Encrypter(m)
	if err != nil {
		return 0, err
	}
	var mu sync.Mutex
	stored := held.Stored.Len() - held.Corrupt.Len()
	countSent := func() {
		mu.Lock()
		defer mu.Unlock()
		sent++
		if u.set.OnProgress != nil {
			u.set.OnProgress(stored+sent, m.Layout.Batches())
		}
	}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(2) // one waits for the broker while the other has the cores
	err = u.set.placement.eachBatch(ctx, u, m.Layout, func(index int, encrypt func(*crypto.Encrypter) ([]byte, error)) {
		if held.Stored.Has(index) && !held.Corrupt.Has(index) {
			return
		}
		group.Go(func() error {
			data, err := encrypt(encrypter)
			if err != nil {
				return err
			}
			if err := u.archive.Send(ctx, subject.Batch(subject.Tag(m.Tag), m.Client, index), data); err != nil {
				return err
			}
			countSent()
			return nil
		})
	})
	failed := group.Wait()
	return sent, cmp.Or(failed, err)
}

// confirm waits until the archive has stored what the stream acknowledged.
func (u *upload) confirm(ctx context.Context, m *crypto.Manifest) error {
	held, err := u.holdings(ctx)
	if err != nil {
		return err
	}
	if missing, ok := held.Missing(m.Client, m.Layout.Batches()); ok {
		return fmt.Errorf("the set is %w in the archive: %s", crypto.ErrIncomplete, missing)
	}
	return nil
}
