package producer

import (
	"context"

	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/variant"
)

// wantFunc is what aligning does for one kind of result. It fills al.wanted with a key
// and a place for each ID or link that the result names.
type wantFunc func(ctx context.Context, al *aligner) (wish, error)

// wish says how al.wanted applies to the rows.
type wish struct {
	keyOf    rowKey
	ids      int                 // that the table must have
	describe func(place) Aligned // is called for each row that has a place, in order
}

// place is where a row comes in the common order. Places sort as bytes.
type place [2 * numberSize]byte

// unsharedPlace comes last.
var unsharedPlace = sharedPlace(Unshared, -1)

func sharedPlace(index, score int) (p place) {
	appendNumber(appendNumber(p[:0], index), score)
	return p
}

// wishShared is for a result that gives each shared ID or link an index and a score.
func (al *aligner) wishShared(keyOf rowKey) wish {
	describe := func(p place) Aligned { return Aligned{Index: readNumber(p[:]), Score: readNumber(p[numberSize:])} }
	return wish{keyOf: keyOf, ids: al.closing.Count, describe: describe}
}

// rowKey returns the key of the first row with an ID, at a position among the set's
// IDs. Keys rise with the rows, and one is valid until the next call.
type rowKey func(r row, position int) []byte

func rankKey(r row, _ int) []byte { return r.rank() }

var wants = map[*variant.Result]wantFunc{
	variant.Items:      wantItems,
	variant.Positions:  wantPositions,
	variant.Pseudonyms: wantPseudonyms,
}

// chooseWant refuses a result from which a client cannot find its rows.
func chooseWant(grant string, revealed *variant.Result) (wantFunc, error) {
	if want := wants[revealed]; want != nil {
		return want, nil
	}
	what := revealed.Name
	if revealed == variant.Count {
		what = "a count"
	}
	return nil, fault.Inputf("grant %s reveals only %s; aligning needs a grant for items, positions or pseudonyms", grant, what)
}

// addWanted notes the place of the row with a key.
func (al *aligner) addWanted(key []byte, p place) error {
	al.scratch = append(al.scratch[:0], key...)
	al.scratch = append(al.scratch, p[:]...)
	return al.wanted.Add(al.scratch)
}
