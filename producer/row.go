package producer

import (
	"encoding/binary"

	"github.com/vennstream/venn/crypto"
)

// row is a record in the form that sorts by rank, then by place in the input: rank,
// number, verdict, length of the ID, ID, line, data. It is short, since the time to sort
// goes with the bytes. A dummy has the number 0, and its index for a line.
type row []byte

const (
	rowNumber  = crypto.RankSize
	rowVerdict = rowNumber + 6
	rowIDSize  = rowVerdict + 1
	rowID      = rowIDSize + 2
)

func (r row) rank() []byte     { return r[:rowNumber] }
func (r row) number() int      { return int(binary.BigEndian.Uint64(r[rowNumber:]) >> 16) }
func (r row) verdict() verdict { return verdict(r[rowVerdict]) }
func (r row) isDummy() bool    { return r.number() == 0 }
func (r row) idEnd() int       { return rowID + int(binary.BigEndian.Uint16(r[rowIDSize:])) }

// line is stored as its distance from the number, which is mostly small.
func (r row) line() int {
	distance, _ := binary.Varint(r[r.idEnd():])
	return r.number() + int(distance)
}

func (r row) item() crypto.Item {
	end := r.idEnd()
	_, lineSize := binary.Uvarint(r[end:])
	return crypto.Item{ID: r[rowID:end], Payload: r[end+lineSize:]}
}

func (r row) setRank(rank rankFunc) { *(*[crypto.RankSize]byte)(r) = rank(r[rowID:r.idEnd()]) }

// withoutID shortens the row in its place.
func (r row) withoutID() row {
	rest := r[r.idEnd():]
	binary.BigEndian.PutUint16(r[rowIDSize:], 0)
	return append(r[:rowID], rest...)
}

// appendRow leaves room for the rank.
func appendRow(dst []byte, number, line int, v verdict, id, data []byte) row {
	dst = append(dst, make([]byte, crypto.RankSize)...)
	dst = binary.BigEndian.AppendUint64(dst, uint64(number)<<16|uint64(v)<<8)
	dst = binary.BigEndian.AppendUint16(dst[:len(dst)-1], uint16(len(id)))
	dst = append(dst, id...)
	dst = binary.AppendVarint(dst, int64(line-number))
	return append(dst, data...)
}

// numberSize is the length of a number, in the form that sorts as bytes.
const numberSize = 8

func appendNumber(dst []byte, n int) []byte { return binary.BigEndian.AppendUint64(dst, uint64(n)) }
func readNumber(src []byte) int             { return int(binary.BigEndian.Uint64(src)) }
