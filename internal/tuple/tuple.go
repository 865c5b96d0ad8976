// Package tuple turns a known number of cells into one byte string, without
// ambiguity: every cell but the last has its length in front. One cell is thus
// just its text.
package tuple

import (
	"encoding/binary"
	"errors"
)

// Append adds the encoding of cells to dst.
func Append(dst []byte, cells []string) []byte {
	for i, cell := range cells {
		if i < len(cells)-1 {
			dst = binary.AppendUvarint(dst, uint64(len(cell)))
		}
		dst = append(dst, cell...)
	}
	return dst
}

var errShape = errors.New("a value does not fit its column names")

// Split appends the n cells of data to dst.
func Split(dst []string, data []byte, n int) ([]string, error) {
	if n == 0 && len(data) > 0 {
		return nil, errShape
	}
	for ; n > 1; n-- {
		size, used := binary.Uvarint(data)
		if used <= 0 || size > uint64(len(data)-used) {
			return nil, errShape
		}
		dst, data = append(dst, string(data[used:][:size])), data[used:][size:]
	}
	if n == 1 {
		dst = append(dst, string(data))
	}
	return dst, nil
}
