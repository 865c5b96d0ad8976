// Package uniform bounds how unevenly hashes fall into ranges. Messages are padded to
// that bound, so that their sizes show nothing. It is part of the stored formats.
package uniform

import (
	"encoding/binary"
	"math"
)

// Capacity returns how many of some distinct items can have hashes that begin with the
// same bits. By Bernstein's inequality, the chance of more is under 2^-64.
func Capacity(items, bits int) int {
	const logOdds = 45
	mean := (items + 1<<bits - 1) >> bits
	return min(items, mean+logOdds/3+1+int(math.Sqrt(float64(logOdds*logOdds/9+2*logOdds*mean))))
}

// Prefix returns the first bits, at most 32, of a hash.
func Prefix(hash []byte, bits int) int {
	return int(uint64(binary.BigEndian.Uint32(hash)) >> (32 - bits))
}

// Compare orders two hashes by their first 16 bytes.
func Compare(a, b []byte) int {
	x, y := binary.BigEndian.Uint64(a), binary.BigEndian.Uint64(b)
	if x == y {
		x, y = binary.BigEndian.Uint64(a[8:]), binary.BigEndian.Uint64(b[8:])
	}
	switch {
	case x < y:
		return -1
	case x > y:
		return 1
	}
	return 0
}
