package aggregator

import (
	"context"
	"fmt"
	"slices"
	"sort"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bitset"
	"github.com/vennstream/venn/internal/result"
	"github.com/vennstream/venn/internal/sibling"
	"github.com/vennstream/venn/internal/uniform"
)

// rangeReader goes through one task's range of one dedicated set, in steps that are
// ranges too. It holds one batch.
type rangeReader struct {
	client   int
	set      member
	bits     int // that pick the task's range
	task     int
	batch    int    // that is open, or -1
	rest     []byte // its tokens after the present step, and within the task's range
	restSlot int

	inHand []byte // the tokens of the present step that are yet to be passed
	slot   int    // of the first of those

	marks     result.Marks
	read      int      // tokens
	described []member // the set, if its first batch was this task's to describe
}

func newRangeReader(client int, set member, bits, task int) *rangeReader {
	slots := uniform.Capacity(set.Set.Items, bits) // of a part of one batch
	if own := set.rangeBits(); own >= bits {
		slots = set.Layout.BatchSize << (own - bits)
	}
	return &rangeReader{
		client: client, set: set, bits: bits, task: task, batch: -1,
		marks: result.Marks{Bits: make(bitset.Set, ceilDiv(slots, 8))},
	}
}

// rangeReaders go through the same range of several sets.
type rangeReaders []*rangeReader

func newRangeReaders(r *round, sets []source, bits, task int) (readers rangeReaders) {
	for _, s := range sets {
		readers = append(readers, newRangeReader(slices.Index(r.grant.Clients, s.member.Set.Client), s.member, bits, task))
	}
	return readers
}

// walk calls visit for each batch of the set that has most, with that range of all sets in hand.
func (readers rangeReaders) walk(ctx context.Context, r *round, visit func()) (out yield, _ error) {
	finest, task := 0, readers[0].task
	for _, reader := range readers {
		finest = max(finest, reader.set.rangeBits())
	}
	steps := 1 << (finest - readers[0].bits)
	for step := task * steps; step < (task+1)*steps; step++ {
		err := each(ctx, len(readers), transfersAtOnce, func(ctx context.Context, k int) error {
			return readers[k].moveTo(ctx, r, finest, step)
		})
		if err != nil {
			return yield{}, err
		}
		visit()
	}
	for _, reader := range readers {
		out.indexed += reader.read
		out.described = append(out.described, reader.described...)
	}
	return out, nil
}

// moveTo takes in hand the tokens that begin with so many bits.
func (r *rangeReader) moveTo(ctx context.Context, round *round, bits, step int) error {
	if batch := step >> (bits - r.set.rangeBits()); batch != r.batch {
		if err := r.open(ctx, round, batch); err != nil {
			return err
		}
	}
	n := tokensBefore(r.rest, bits, step+1)
	r.inHand, r.slot = r.rest[:n*crypto.TokenSize], r.restSlot
	r.rest, r.restSlot = r.rest[n*crypto.TokenSize:], r.restSlot+n
	return nil
}

func (r *rangeReader) open(ctx context.Context, round *round, batch int) error {
	b, err := round.batch(ctx, r.client, batch)
	if err != nil {
		return err
	}
	if b.Manifest.Digest() != r.set.Manifest {
		return final(errTwoSets(b.Manifest.Client))
	}
	tokens, columns, err := round.key.Range(sibling.Token{}, b)
	if err != nil {
		return final(err)
	}
	first, end := tokensBefore(tokens, r.bits, r.task), tokensBefore(tokens, r.bits, r.task+1)
	if end-first > 8*len(r.marks.Bits) {
		return final(fmt.Errorf("the tokens of %s's set crowd one range, which chance would not cause", b.Manifest.Client))
	}
	r.rest = tokens[first*crypto.TokenSize : end*crypto.TokenSize]
	r.restSlot = batch*r.set.Layout.BatchSize + first
	r.read += end - first
	if r.batch < 0 {
		r.marks.First = r.restSlot
	}
	if batch == 0 && r.task == 0 {
		r.described = round.describe(r.set, columns)
	}
	r.batch = batch
	return nil
}

// tokensBefore counts the sorted tokens whose first bits are less than prefix.
func tokensBefore(tokens []byte, bits, prefix int) int {
	return sort.Search(len(tokens)/crypto.TokenSize, func(i int) bool {
		return uniform.Prefix(tokens[i*crypto.TokenSize:], bits) >= prefix
	})
}

// skipTo passes the tokens in hand that are less than one, and compares the next with it.
// It reports false if none is left.
func (r *rangeReader) skipTo(token []byte) (order int, ok bool) {
	for ; len(r.inHand) > 0; r.advance() {
		if order = uniform.Compare(r.inHand, token); order >= 0 {
			return order, true
		}
	}
	return 0, false
}

func (r *rangeReader) advance() {
	r.inHand = r.inHand[crypto.TokenSize:]
	r.slot++
}

func (r *rangeReader) markAndAdvance() {
	r.marks.Bits.Add(r.slot - r.marks.First)
	r.advance()
}
