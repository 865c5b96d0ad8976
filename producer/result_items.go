package producer

import "context"

// wantItems wants rows by the ranks of the shared IDs. The table may have changed
// since it was published, as long as it has those.
func wantItems(ctx context.Context, al *aligner) (wish, error) {
	index := 0
	for chunk, err := range al.reader.Chunks(ctx, al.Tag, al.closing) {
		if err != nil {
			return wish{}, err
		}
		for _, shared := range chunk.Rows {
			rank := al.rows.rank(shared.ID)
			if err := al.addWanted(rank[:], sharedPlace(index, 0)); err != nil {
				return wish{}, err
			}
			index++
		}
	}
	return al.wishShared(rankKey), nil
}
