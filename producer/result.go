package producer

import (
	"context"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
)

// wantFunc is what aligning does for one kind of result. It fills al.wanted with a key
// for each shared ID or link, and returns what gives a row its key.
type wantFunc func(ctx context.Context, al *aligner) (rowKey, error)

// rowKey returns the key of the first row with an ID, at a position among the set's
// IDs. Keys rise with the rows, and one is valid until the next call.
type rowKey func(r row, position int) []byte

func rankKey(r row, _ int) []byte { return r.rank() }

// chooseWant refuses a result from which a client cannot find its rows.
func chooseWant(grant string, reveal crypto.Reveal) (wantFunc, error) {
	revealed, err := resultOf(grant, reveal)
	switch {
	case err != nil:
		return nil, err
	case !revealed.Aligns:
		return nil, errOnlyCount(grant)
	case revealed.OpensItems:
		return wantItems, nil
	}
	return wantPositions, nil
}

func errOnlyCount(grant string) error {
	return fault.Inputf("grant %s reveals only a count; aligning needs a grant for items or positions", grant)
}

// addWanted notes that the row with a key has an index in the common order.
func (al *aligner) addWanted(key []byte, index, score int) error {
	al.scratch = append(al.scratch[:0], key...)
	al.scratch = appendNumber(al.scratch, index)
	al.scratch = appendNumber(al.scratch, score)
	return al.wanted.Add(al.scratch)
}
