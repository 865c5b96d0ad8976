package producer

import (
	"context"
	"crypto/rand"
	"fmt"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/protocol"
)

// send makes the second pass, and encrypts the batches that the archive lacks.
func (u *upload) send(ctx context.Context, m *crypto.Manifest, held *protocol.Holdings) (sent int, err error) {
	encrypter, err := u.draft.Encrypter(m)
	if err != nil {
		return 0, err
	}
	var (
		mu    sync.Mutex
		done  = held.Stored.Len() - held.Corrupt.Len()
		batch []crypto.Item
		next  int
	)
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(2) // one waits for the broker while the other has the cores
	flush := func() {
		i, items := next, batch
		if next, batch = next+1, nil; held.Stored.Has(i) && !held.Corrupt.Has(i) {
			return
		}
		group.Go(func() error {
			data, err := encrypter.Batch(rand.Reader, i, items)
			if err == nil {
				err = u.conn.Send(ctx, subject.Batch(subject.Tag(m.Tag), m.Client, i), data)
			}
			if err != nil {
				return err
			}
			mu.Lock()
			defer mu.Unlock()
			if sent++; u.set.OnProgress != nil {
				u.set.OnProgress(done+sent, m.Layout.Batches())
			}
			return nil
		})
	}
	err = u.additions(ctx, func(item crypto.Item) error {
		if batch = append(batch, item); len(batch) == m.Layout.BatchSize {
			flush()
		}
		return nil
	})
	for err == nil && next < m.Layout.Batches() {
		flush()
	}
	if failed := group.Wait(); failed != nil {
		err = failed
	}
	return sent, err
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
