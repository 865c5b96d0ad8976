package crypto

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"io"
	"math/bits"
	"slices"

	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/sibling"
	"github.com/vennstream/venn/internal/uniform"
	"github.com/vennstream/venn/internal/variant"
)

// rangeBody is a batch of a dedicated set. The set has a power of two of them, and batch i
// holds the tokens that begin with i, sorted. Zeros fill it to a size that follows from the
// layout alone, and the number of tokens takes the place of sealed items.
type rangeBody struct{}

const (
	// maxRangeItems is the most that a batch has on average. Its slots take under 804 KiB.
	maxRangeItems  = 48 << 10
	rangeCountSize = 4
)

// rangeLayout cuts so many items into 2^bits batches.
func rangeLayout(items, bits int) Layout {
	slots := max(1, uniform.Capacity(items, bits))
	return Layout{Items: slots << bits, BatchSize: slots}
}

// RangeBits returns how many bits of a token pick its batch in a dedicated set without rules.
func (l Layout) RangeBits(sibling.Token) int { return bits.Len(uint(l.Batches() - 1)) }

// ItemsPerBatch returns the BatchSize of a spec that gives the set's layout again.
func (m *Manifest) ItemsPerBatch(sibling.Token) int {
	if m.kind != variant.Dedicated {
		return m.Layout.BatchSize
	}
	batches := m.Layout.Batches()
	return max(1, (m.Dedication.Items+batches-1)/batches)
}

func (rangeBody) layout(d *Draft, _ int) Layout {
	items, each := d.items+d.kept, d.spec.batchSize(maxRangeItems)
	if each < 1 {
		return Layout{BatchSize: each} // which the check refuses
	}
	return rangeLayout(items, bits.Len(uint(max(items-1, 0)/each)))
}

func (rangeBody) checkLayout(w *manifestWire) error {
	items := w.Dedication.Items
	if items < 0 || items > maxSetItems {
		return fault.Inputf("the set has %d items; the limit is %d", items, maxSetItems)
	}
	slots := Layout{BatchSize: w.Layout.BatchSize, Payload: w.Layout.Payload}
	if err := cmp.Or(CheckName(w.Dedication.Grant), slots.check(uniform.Capacity(2*maxRangeItems, 1))); err != nil {
		return err
	}
	if w.Layout.Items > 0 && w.Layout.Batches() > maxBatches {
		return fault.Inputf("the set needs %d batches; the limit is %d: make them larger", w.Layout.Batches(), maxBatches)
	}
	if w.Layout.Items < 1 || w.Layout != rangeLayout(items, w.Layout.RangeBits(sibling.Token{})) {
		return fault.Inputf("the set's layout does not follow from its size")
	}
	return nil
}

func (rangeBody) fill(e *Encrypter, _ int, items []Item, _ [32]byte) (bodyWire, []byte) {
	return e.rangeBody(e.dedicated.tokens(e.manifest.Tag, items)), nil
}

func (rangeBody) fits(m *Manifest, _ int, body *bodyWire) bool {
	return len(body.Points) == m.Layout.BatchSize*TokenSize && len(body.Items) == rangeCountSize
}

func (rangeBody) entries(_ *GrantKey, _ *member, b *Batch, body *bodyWire) (entries []Entry, _ error) {
	tokens, err := rangeTokens(b, body)
	for token := range slices.Chunk(tokens, TokenSize) {
		entries = append(entries, AppendEntry(nil, token, b.Index*b.Manifest.Layout.BatchSize+len(entries)))
	}
	return entries, err
}

// Range is [Encrypter.Batch] for a caller that has the tokens, which are the items' ranks.
func (e *Encrypter) Range(_ sibling.Token, rand io.Reader, i int, tokens []byte) ([]byte, error) {
	bits := e.manifest.Layout.RangeBits(sibling.Token{})
	if i < 0 || i >= len(e.ranges) || checkRange(tokens, bits, i) != nil || sumOf(tokens) != e.ranges[i] {
		return nil, fault.Inputf("these %d items are not batch %d of the set", len(tokens)/TokenSize, i)
	}
	return e.seal(rand, i, func([32]byte) (bodyWire, []byte) { return e.rangeBody(tokens), nil })
}

func (e *Encrypter) rangeBody(tokens []byte) bodyWire {
	slots := make([]byte, e.manifest.Layout.BatchSize*TokenSize)
	copy(slots, tokens)
	return bodyWire{Points: slots, Items: binary.BigEndian.AppendUint32(nil, uint32(len(tokens)/TokenSize))}
}

// Range opens a batch of a dedicated set without rules, and returns its tokens in order. It
// checks the batch whole, so that no error can depend on what another set holds.
func (g *GrantKey) Range(_ sibling.Token, b *Batch) (tokens []byte, _ Columns, _ error) {
	if b.Manifest.kind != variant.Dedicated {
		return nil, Columns{}, fault.Inputf("the batches of %s's set are no ranges", b.Manifest.Client)
	}
	_, body, columns, err := g.openBatch(b)
	if err != nil {
		return nil, Columns{}, err
	}
	tokens, err = rangeTokens(b, body)
	return tokens, *columns, b.blame(err)
}

func rangeTokens(b *Batch, body *bodyWire) ([]byte, error) {
	size := int64(binary.BigEndian.Uint32(body.Items)) * TokenSize
	if size > int64(len(body.Points)) || len(bytes.TrimLeft(body.Points[size:], "\x00")) > 0 {
		return nil, errors.New("it does not have as many tokens as it says")
	}
	tokens := body.Points[:size]
	return tokens, checkRange(tokens, b.Manifest.Layout.RangeBits(sibling.Token{}), b.Index)
}

// checkRange refuses tokens unless they rise strictly, and begin with the bits of i.
func checkRange(tokens []byte, bits, i int) error {
	if len(tokens) == 0 {
		return nil
	}
	if len(tokens)%TokenSize != 0 || uniform.Prefix(tokens, bits) != i || uniform.Prefix(tokens[len(tokens)-TokenSize:], bits) != i {
		return errors.New("it has a token of another batch")
	}
	for ; len(tokens) > TokenSize; tokens = tokens[TokenSize:] {
		if uniform.Compare(tokens, tokens[TokenSize:]) >= 0 {
			return errors.New("its tokens are repeated or out of order")
		}
	}
	return nil
}

// rangeSum stands for the tokens of a range, as a witness does for items.
type rangeSum struct {
	count int
	sum   uint64
}

func (s *rangeSum) add(token []byte) {
	s.count++
	s.sum += binary.BigEndian.Uint64(token[8:])
}

func sumOf(tokens []byte) (s rangeSum) {
	for ; len(tokens) >= TokenSize; tokens = tokens[TokenSize:] {
		s.add(tokens)
	}
	return s
}

// rangeWitness keeps a sum for each of the narrowest ranges that a batch can be. It takes
// tokens in order, and has none for a range that is empty.
type rangeWitness struct {
	bits     int // that pick such a range
	prefixes []int32
	narrow   []rangeSum
}

// newRangeWitness is for batches of about so many items.
func newRangeWitness(each int) rangeWitness {
	return rangeWitness{bits: bits.Len(uint(min(maxBatches-1, (maxSetItems-1)/max(1, each))))}
}

func (w *rangeWitness) add(token []byte) {
	prefix := int32(uniform.Prefix(token, w.bits))
	if n := len(w.prefixes); n == 0 || w.prefixes[n-1] != prefix {
		w.prefixes = append(w.prefixes, prefix)
		w.narrow = append(w.narrow, rangeSum{})
	}
	w.narrow[len(w.narrow)-1].add(token)
}

// sums returns one for each batch of a layout, and fails if a batch has no room for its range.
func (w *rangeWitness) sums(l Layout) ([]rangeSum, error) {
	shift := w.bits - l.RangeBits(sibling.Token{})
	if shift < 0 {
		return nil, fault.Inputf("the manifest has %d batches, and the draft planned for fewer", l.Batches())
	}
	sums := make([]rangeSum, l.Batches())
	for i, prefix := range w.prefixes {
		s := &sums[prefix>>shift]
		s.count += w.narrow[i].count
		s.sum += w.narrow[i].sum
		if s.count > l.BatchSize {
			return nil, fault.Inputf("the set's tokens crowd one batch, which chance would not cause; publish it under another tag")
		}
	}
	return sums, nil
}
