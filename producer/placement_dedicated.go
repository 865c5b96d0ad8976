package producer

import (
	"context"
	"crypto/rand"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/sibling"
	"github.com/vennstream/venn/internal/uniform"
)

// dedicatedPlacement orders the items by their tokens, and puts each in the batch of
// its range. A position is a slot of a batch.
type dedicatedPlacement struct {
	plainPlacement
	spec *crypto.SetSpec
}

func (p dedicatedPlacement) order(key *crypto.ClientKey) *crypto.Order { return p.spec.Order(key) }

func (dedicatedPlacement) ranksSuffice() bool { return true }

func (p dedicatedPlacement) prepare(ctx context.Context, u *upload) error { return p.draft(ctx, u) }

func (dedicatedPlacement) draft(ctx context.Context, u *upload) error {
	if err := u.startDraft(ctx); err != nil {
		return err
	}
	return draftRanks(ctx, u.set.rows, u.draft)
}

// draftRanks gives a draft the rank of each ID, for a set whose digests are of those.
func draftRanks(ctx context.Context, rows *sortedRows, draft *crypto.Draft) error {
	return rows.each(ctx, func(r row, first bool) error {
		if !first {
			return nil
		}
		return draft.Keep([crypto.RankSize]byte(r.rank()))
	})
}

func (dedicatedPlacement) eachBatch(ctx context.Context, u *upload, layout crypto.Layout, yield batchFunc) error {
	bits := layout.RangeBits(sibling.Token{})
	var (
		next   int
		tokens []byte
	)
	cutBefore := func(batch int) {
		for ; next < batch; next++ {
			index, cut := next, tokens
			tokens = nil
			yield(index, func(e *crypto.Encrypter) ([]byte, error) { return e.Range(sibling.Token{}, rand.Reader, index, cut) })
		}
	}
	err := u.set.rows.each(ctx, func(r row, first bool) error {
		if !first {
			return nil
		}
		cutBefore(uniform.Prefix(r.rank(), bits))
		if tokens == nil {
			tokens = make([]byte, 0, layout.BatchSize*crypto.TokenSize)
		}
		tokens = append(tokens, r.rank()...)
		return nil
	})
	if err == nil {
		cutBefore(layout.Batches())
	}
	return err
}

func (p dedicatedPlacement) idDigest(ctx context.Context, al *aligner) ([32]byte, error) {
	draft, err := al.key.NewDraft(*p.spec)
	if err != nil {
		return [32]byte{}, err
	}
	err = draftRanks(ctx, al.rows, draft)
	return draft.IDDigest(), err
}

// locate leaves the slots as they are, and counts those of the rows.
func (dedicatedPlacement) locate(_ context.Context, al *aligner) (rowKey, error) {
	layout := al.manifest.Layout
	bits, next := layout.RangeBits(sibling.Token{}), 0
	key := make([]byte, 0, numberSize)
	return func(r row, _ int) []byte {
		slot := max(next, uniform.Prefix(r.rank(), bits)*layout.BatchSize)
		next = slot + 1
		return appendNumber(key, slot)
	}, nil
}
