package spill

import (
	"bytes"
	"encoding/binary"
	"math/bits"
	"slices"
)

// headOf returns a record's first bytes as a number.
func headOf(record []byte) uint64 {
	if len(record) >= 8 {
		return binary.BigEndian.Uint64(record)
	}
	var head [8]byte
	copy(head[:], record)
	return binary.BigEndian.Uint64(head[:])
}

// span is the lowest and the highest of some heads.
type span struct{ low, high uint64 }

func (s *span) widen(head uint64, first bool) {
	if first {
		*s = span{head, head}
	}
	s.low = min(s.low, head)
	s.high = max(s.high, head)
}

// stretch spreads the heads of the span over all 64 bits.
func (s span) stretch(head uint64) uint64 {
	return (head - s.low) << bits.LeadingZeros64(s.high-s.low)
}

// sorting orders the records of a bucket by keys, so that it seldom visits them. A key
// is a number with a record's place in its low bits, and its stretched head in the others.
type sorting struct {
	*bucket
	placeMask uint64
}

// sortedPlaces returns the places of the records in their order. It deals the keys into
// small piles, over which hashes and counters spread evenly, and sorts each pile.
func (b *bucket) sortedPlaces() []uint64 {
	s := sorting{b, 1<<(blockBits+bits.Len(uint(len(b.blocks)))) - 1}
	pileBits := min(bits.Len(uint(b.records/8)), bits.LeadingZeros64(s.placeMask))
	ends := make([]int, 1<<pileBits+1)
	for _, record := range b.all() {
		ends[b.heads.stretch(headOf(record))>>(64-pileBits)+1]++
	}
	for i := 1; i < len(ends); i++ {
		ends[i] += ends[i-1]
	}
	keys := make([]uint64, b.records)
	for place, record := range b.all() {
		head := b.heads.stretch(headOf(record))
		pile := head >> (64 - pileBits)
		keys[ends[pile]] = head&^s.placeMask | place
		ends[pile]++
	}
	start := 0
	for _, end := range ends {
		s.finish(keys[start:end])
		start = end
	}
	return keys
}

// finish sorts keys, and leaves only their places.
func (s sorting) finish(keys []uint64) {
	slices.Sort(keys)
	for len(keys) > 0 {
		head := keys[0] &^ s.placeMask
		n := 0
		for ; n < len(keys) && keys[n]&^s.placeMask == head; n++ {
			keys[n] &= s.placeMask
		}
		if n > 1 {
			s.breakTie(keys[:n])
		}
		keys = keys[n:]
	}
}

// breakTie sorts the places of records whose keys did not tell them apart. Their own
// span is narrower, so new keys do, unless the heads are the same.
func (s sorting) breakTie(places []uint64) {
	var heads span
	for i, place := range places {
		heads.widen(headOf(s.at(place)), i == 0)
	}
	if heads.low == heads.high {
		slices.SortFunc(places, func(x, y uint64) int { return bytes.Compare(s.at(x), s.at(y)) })
		return
	}
	for i, place := range places {
		places[i] |= heads.stretch(headOf(s.at(place))) &^ s.placeMask
	}
	s.finish(places)
}
