package producer

import (
	"context"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/policy"
)

// plainPlacement puts all items in the set's own batches, in an order that holds for
// one round. A position counts the IDs in that order.
type plainPlacement struct{ tag string }

func (p plainPlacement) order(key *crypto.ClientKey) *crypto.Order { return key.Order(p.tag) }

func (plainPlacement) series() *crypto.Series { return nil }

func (plainPlacement) ranksSuffice() bool { return false }

// prepare makes the whole draft, which needs nothing from the archive.
func (p plainPlacement) prepare(ctx context.Context, u *upload) error { return p.draft(ctx, u) }

func (plainPlacement) begin(ctx context.Context, u *upload, excluded policy.Set) (*protocol.Holdings, error) {
	return u.claim(ctx, excluded)
}

func (plainPlacement) follow(*upload, *crypto.Manifest, bool) bool { return false }

func (p plainPlacement) draft(ctx context.Context, u *upload) error {
	if err := u.startDraft(ctx); err != nil {
		return err
	}
	return u.set.maker.draft(ctx, u.set.rows, p.order(u.key), u.draft)
}

func (plainPlacement) describe(*Receipt, *crypto.Manifest) {}

func (p plainPlacement) eachBatch(ctx context.Context, u *upload, layout crypto.Layout, yield batchFunc) error {
	cutter := batchCutter{layout: layout, yield: yield}
	if err := u.set.maker.eachItem(ctx, u.set.rows, p.order(u.key), cutter.add); err != nil {
		return err
	}
	cutter.finish()
	return nil
}

func (p plainPlacement) idDigest(ctx context.Context, al *aligner) ([32]byte, error) {
	draft, err := al.key.NewDraft(crypto.SetSpec{Tag: p.tag, MatchOnly: true})
	if err != nil {
		return [32]byte{}, err
	}
	draft.Plan(0)
	err = al.rows.each(ctx, func(r row, first bool) error {
		if !first {
			return nil
		}
		return draft.Add(crypto.Item{ID: r.item().ID})
	})
	return draft.IDDigest(), err
}

// locate leaves the positions as they are.
func (plainPlacement) locate(context.Context, *aligner) (rowKey, error) {
	key := make([]byte, 0, numberSize)
	return func(_ row, position int) []byte { return appendNumber(key, position) }, nil
}

func (plainPlacement) Close() error { return nil }
