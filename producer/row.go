package producer

import (
	"encoding/binary"

	"github.com/vennstream/venn/crypto"
)

// row is a record in the form that sorts by rank, then by place in the input:
// rank, number, line, verdict, length of the ID, ID, data. A dummy has the number 0,
// and its index for a line.
type row []byte

const (
	rowNumber  = crypto.RankSize
	rowLine    = rowNumber + 8
	rowVerdict = rowLine + 8
	rowIDSize  = rowVerdict + 1
	rowID      = rowIDSize + 2
)

func (r row) rank() []byte     { return r[:rowNumber] }
func (r row) number() int      { return readNumber(r[rowNumber:]) }
func (r row) line() int        { return readNumber(r[rowLine:]) }
func (r row) verdict() verdict { return verdict(r[rowVerdict]) }
func (r row) isDummy() bool    { return r.number() == 0 }

func (r row) item() crypto.Item {
	end := rowID + int(binary.BigEndian.Uint16(r[rowIDSize:]))
	return crypto.Item{ID: r[rowID:end], Payload: r[end:]}
}

func (r row) setRank(rank rankFunc) { *(*[crypto.RankSize]byte)(r) = rank(r.item().ID) }

// appendRow leaves room for the rank.
func appendRow(dst []byte, number, line int, v verdict, id, data []byte) row {
	dst = append(dst, make([]byte, crypto.RankSize)...)
	dst = appendNumber(dst, number)
	dst = appendNumber(dst, line)
	dst = append(dst, byte(v))
	dst = binary.BigEndian.AppendUint16(dst, uint16(len(id)))
	dst = append(dst, id...)
	return append(dst, data...)
}

// numberSize is the length of a number, in the form that sorts as bytes.
const numberSize = 8

func appendNumber(dst []byte, n int) []byte { return binary.BigEndian.AppendUint64(dst, uint64(n)) }
func readNumber(src []byte) int             { return int(binary.BigEndian.Uint64(src)) }
