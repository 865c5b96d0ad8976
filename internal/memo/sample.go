package memo

import (
	"bytes"
	"slices"
)

const sampleSize, sampleWidth = 32, 8

// Sample has the starts of a set's lowest ranks, which are those of IDs drawn at random.
type Sample [sampleSize * sampleWidth]byte

// Add takes the rank of the ID at a position of the set, if that is among the first.
func (s *Sample) Add(position int, rank []byte) {
	if position < sampleSize {
		copy(s[position*sampleWidth:], rank[:sampleWidth])
	}
}

// Sampled returns the filled part of the memo's sample.
func (m *Memo) Sampled() Ranks {
	filled := min(m.Distinct.Int(), sampleSize) * sampleWidth
	return slices.Collect(slices.Chunk(m.Sample[:filled], sampleWidth))
}

// Ranks are the starts of some ranks.
type Ranks [][]byte

// Has reports whether a rank begins with one of them.
func (r Ranks) Has(rank []byte) bool {
	return slices.ContainsFunc(r, func(start []byte) bool { return bytes.HasPrefix(rank, start) })
}
