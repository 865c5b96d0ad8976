package producer

import (
	"context"
	"crypto/rand"
	"fmt"
	"iter"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/policy"
)

// Receipt describes a published set.
type Receipt struct {
	Summary Summary
	// Attributes are all that the set carries: also its round, the date on
	// which it was begun, and its excluded grants.
	Attributes policy.Set
	Batches    int
	// Sent is how many batches this call encrypted. It is less than Batches if
	// the call resumed the set, and 0 if it only confirmed it.
	Sent int
	// Pruned means that the set was published before and has since been removed
	// from the archive. It is not stored again.
	Pruned bool
}

// Publish encrypts the records as the client's set for a round, and returns
// once the archive has all of it on disk. It reads every record before it
// publishes any.
//
// A client has one set a tag. Publishing the same set again, in any row order,
// finishes or confirms it; a different one fails with ErrConflict.
func (p *Producer) Publish(ctx context.Context, set Set, records iter.Seq2[Record, error]) (*Receipt, error) {
	if err := crypto.CheckTag(set.Tag); err != nil {
		return nil, err
	}
	spec, err := set.spec()
	if err != nil {
		return nil, err
	}
	spec.Attributes, spec.Stamp = spec.Attributes.With(policy.Round(set.Tag)), policy.Set{policy.Date(time.Now())}
	key := p.id.Client
	if _, err := key.NewDraft(spec); err != nil { // refuse bad options before reading
		return nil, err
	}
	u := &upload{Producer: p, set: set, spec: spec, key: key, items: &ranked{Sorter: p.opts.sorter(), rank: key.Order(set.Tag).Rank}}
	defer func() { u.items.Close() }()
	if err := set.load(ctx, u.items, records, spec.Recipe); err != nil {
		return nil, err
	}
	if u.conn, err = bus.Dial(ctx, p.id.File, p.id.Name, p.opts.Connection); err != nil {
		return nil, err
	}
	defer u.conn.Close()
	return u.run(ctx)
}

// upload is one call of Publish.
type upload struct {
	*Producer
	conn  *bus.Conn
	set   Set
	spec  crypto.SetSpec
	key   *crypto.ClientKey
	items *ranked
}

func (u *upload) run(ctx context.Context) (*Receipt, error) {
	held, err := u.holdings(ctx)
	if err != nil {
		return nil, err
	}
	draft, err := u.draft(ctx, held)
	if err != nil {
		return nil, err
	}
	ours, err := draft.Manifest()
	if err != nil {
		return nil, err
	}
	if len(held.Manifest) == 0 {
		if held, err = protocol.Claim.Call(ctx, u.conn, u.id.Name, protocol.Blob{Data: ours.Bytes()}); err != nil {
			return nil, err
		}
	}
	m, err := u.id.Params.ParseManifest(held.Manifest)
	if err != nil {
		return nil, err
	}
	if m.SetID != ours.SetID {
		return nil, u.conflict(ours, m)
	}
	receipt := &Receipt{Summary: u.items.summary, Attributes: m.Attributes, Batches: m.Layout.Batches(), Pruned: held.Pruned}
	if held.Pruned {
		return receipt, nil
	}
	if receipt.Sent, err = u.send(ctx, draft, m, held); err == nil && receipt.Sent > 0 {
		err = u.confirm(ctx, m)
	}
	if err != nil {
		return nil, fmt.Errorf("%w; publish the same set again to resume", err)
	}
	return receipt, nil
}

func (u *upload) holdings(ctx context.Context) (*protocol.Holdings, error) {
	return protocol.Set.Call(ctx, u.conn, u.id.Name, protocol.SetRequest{Tag: u.set.Tag, Current: true})
}

// draft makes the first pass. A set that was begun keeps its key generation,
// and a new one excludes the revoked grants that name this client.
func (u *upload) draft(ctx context.Context, held *protocol.Holdings) (*crypto.Draft, error) {
	if len(held.Manifest) > 0 {
		m, err := u.id.Params.ParseManifest(held.Manifest)
		if err != nil {
			return nil, err
		}
		if m.Generation < u.key.Generation() {
			if u.key, err = u.key.AtGeneration(m.Generation); err != nil {
				return nil, err
			}
			if err := u.items.reorder(ctx, u.key.Order(u.set.Tag), u.opts.sorter()); err != nil {
				return nil, err
			}
		}
	} else {
		revoked, err := protocol.ParseRevocations(u.id.Params, held.Revocations)
		if err != nil {
			return nil, err
		}
		for _, g := range revoked.Grants {
			if slices.Contains(g.Clients, u.id.Name) {
				u.spec.Stamp = u.spec.Stamp.With(policy.Exclude(g.Name))
			}
		}
	}
	draft, err := u.key.NewDraft(u.spec)
	if err != nil {
		return nil, err
	}
	if err := u.items.pad(ctx, u.key.Order(u.set.Tag), u.set.PadTo); err != nil {
		return nil, err
	}
	return draft, u.items.items(ctx, draft.Add)
}

// conflict says how two sets differ, as far as their manifests show it.
func (u *upload) conflict(ours, theirs *crypto.Manifest) error {
	how := "other attributes, payloads or column names"
	switch {
	case crypto.CheckRecipes("", ours.Recipe, "", theirs.Recipe) != nil:
		how = theirs.Recipe.String()
	case ours.IDDigest != theirs.IDDigest:
		how = "other IDs or other padding"
	case (ours.Layout.Width == 0) != (theirs.Layout.Width == 0):
		how = "another --match-only setting"
	}
	return fmt.Errorf("this set %w: %s's set for round %q has %s. Two sets under one tag would show what they share, so use a new tag",
		ErrConflict, u.id.Name, u.set.Tag, how)
}

// send makes the second pass, and encrypts the batches that the archive lacks.
func (u *upload) send(ctx context.Context, draft *crypto.Draft, m *crypto.Manifest, held *protocol.Holdings) (sent int, err error) {
	encrypter, err := draft.Encrypter(m)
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
				_, err = u.conn.Put(ctx, subject.Batch(subject.Tag(m.Tag), m.Client, i), data)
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
	err = u.items.items(ctx, func(item crypto.Item) error {
		if batch = append(batch, item); len(batch) == m.Layout.BatchSize {
			flush()
		}
		return nil
	})
	if err == nil && next < m.Layout.Batches() {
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
