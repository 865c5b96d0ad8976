package producer

import (
	"context"
	"encoding/hex"

	"github.com/vennstream/venn/crypto"
)

// wantPseudonyms wants every row, by its position in the published set. A row's
// pseudonym is its place in the common order.
func wantPseudonyms(ctx context.Context, al *aligner) (wish, error) {
	if err := al.checkPublished(ctx); err != nil {
		return wish{}, err
	}
	key := make([]byte, 0, numberSize)
	for chunk, err := range al.reader.Chunks(ctx, al.Tag, al.closing) {
		if err != nil {
			return wish{}, err
		}
		for i, position := range chunk.Positions {
			pseudonym := place(chunk.Pseudonyms[i*crypto.PseudonymSize:])
			if err := al.addWanted(appendNumber(key, position), pseudonym); err != nil {
				return wish{}, err
			}
		}
	}
	keyOf, err := al.placement.locate(ctx, al)
	return wish{keyOf: keyOf, ids: al.rows.summary.Distinct, describe: pseudonymDescriber()}, err
}

// pseudonymDescriber counts the distinct pseudonyms, which come in order.
func pseudonymDescriber() func(place) Aligned {
	var last place
	index := -1
	return func(p place) Aligned {
		if index < 0 || p != last {
			index++
		}
		last = p
		return Aligned{Index: index, Pseudonym: hex.EncodeToString(p[:])}
	}
}
