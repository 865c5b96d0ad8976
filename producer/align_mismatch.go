package producer

import (
	"context"
	"fmt"
	"slices"
	"strings"
)

// mismatch adds to a refusal what the records have in common with the set.
func (al *aligner) mismatch(ctx context.Context, refusal string) error {
	here := al.rows.summary.Distinct
	if al.memo == nil {
		return recordErrorf(0, "%s. The table has %d distinct IDs, and the set %d items with any padding; "+
			"give the published file and ID columns", refusal, here, al.set.Records())
	}
	published := al.memo.Distinct.Int()
	sampled := al.memo.Sampled()
	found := 0
	err := al.rows.each(ctx, func(r row, first bool) error {
		if first && sampled.Has(r.rank()) {
			found++
		}
		return nil
	})
	if err != nil {
		return err
	}
	columns := al.maker.recipe().columns
	cause := "the file has changed"
	for _, other := range al.closing.Sets {
		if other.Client != al.set.Client && other.Records() == here && found < len(sampled) {
			cause = fmt.Sprintf("the file has changed, or it is %s's, whose set is as large, and this is the wrong key",
				other.Client)
		}
	}
	switch {
	case found > 0 || published == 0:
	case !slices.EqualFunc(al.memo.Columns, columns, strings.EqualFold):
		cause = "the ID columns are probably wrong"
	default:
		cause = "it is probably another file, or the wrong key"
	}
	among := fmt.Sprintf("%d of the published ones", found)
	if len(sampled) < published {
		among = fmt.Sprintf("%d of a sample of %d published ones", found, len(sampled))
	}
	return recordErrorf(0, "%s. %s published %d IDs from %.80q; the table has %d in %.80q, with %s: %s",
		refusal, al.set.Client, published, al.memo.Columns, here, columns, among, cause)
}
