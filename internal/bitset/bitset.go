// Package bitset is a set of small numbers that encodes as a byte string.
package bitset

import (
	"iter"
	"math/bits"
)

// Set holds i in bit i%8 of byte i/8. The zero value is empty.
type Set []byte

// Has reports whether i is in the set.
func (s Set) Has(i int) bool { return i >= 0 && i/8 < len(s) && s[i/8]&(1<<(i%8)) != 0 }

// Add puts i in the set.
func (s *Set) Add(i int) {
	for len(*s) <= i/8 {
		*s = append(*s, 0)
	}
	(*s)[i/8] |= 1 << (i % 8)
}

// Remove takes i out of the set.
func (s Set) Remove(i int) {
	if s.Has(i) {
		s[i/8] &^= 1 << (i % 8)
	}
}

// Len returns the number of members.
func (s Set) Len() (n int) {
	for _, b := range s {
		n += bits.OnesCount8(b)
	}
	return n
}

// FirstAbsent returns the lowest number that is not in the set.
func (s Set) FirstAbsent() (i int) {
	for s.Has(i) {
		i++
	}
	return i
}

// All yields the members, the lowest first.
func (s Set) All() iter.Seq[int] {
	return func(yield func(int) bool) {
		for i, b := range s {
			for ; b != 0; b &= b - 1 {
				if !yield(8*i + bits.TrailingZeros8(b)) {
					return
				}
			}
		}
	}
}
