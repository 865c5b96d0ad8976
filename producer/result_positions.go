package producer

import (
	"context"
	"fmt"

	"github.com/vennstream/venn/crypto"
)

// wantPositions wants rows by their positions in the published set, which the table
// must therefore be.
func wantPositions(ctx context.Context, al *aligner) (wish, error) {
	scored := al.closing.Linked()
	if scored {
		al.rows.summary.Scores = map[int]int{}
	}
	if err := al.checkPublished(ctx); err != nil {
		return wish{}, err
	}
	index := 0
	key := make([]byte, 0, numberSize)
	for chunk, err := range al.reader.Chunks(ctx, al.Tag, al.closing) {
		if err != nil {
			return wish{}, err
		}
		for i, position := range chunk.Positions {
			score := 0
			if scored {
				score = chunk.Scores[i]
				al.rows.summary.Scores[score]++
			}
			if err := al.addWanted(appendNumber(key, position), sharedPlace(index, score)); err != nil {
				return wish{}, err
			}
			index++
		}
	}
	keyOf, err := al.placement.locate(ctx, al)
	return al.wishShared(keyOf), err
}

// checkPublished restores the set's padding and compares digests. A position
// in any other set would point at the wrong row.
func (al *aligner) checkPublished(ctx context.Context) error {
	padTo := min(al.set.Records(), crypto.MaxItems)
	if al.memo != nil && al.memo.Distinct.Int() != al.rows.summary.Distinct {
		padTo = 0 // it is another set, whatever is added
	}
	if err := al.rows.pad(ctx, al.placement.order(al.key), padTo); err != nil {
		return err
	}
	digest, err := al.placement.idDigest(ctx, al)
	if err != nil {
		return err
	}
	if digest != al.set.IDDigest {
		return al.mismatch(ctx, fmt.Sprintf(
			"these IDs are not the set that %s published for round %q, so its positions do not apply",
			al.set.Client, al.Tag))
	}
	return nil
}
