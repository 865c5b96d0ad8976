package spill

import (
	"encoding/binary"
	"iter"
)

// A block holds records, each behind its length. None starts past blockSize.
const (
	blockBits = 16
	blockSize = 1 << blockBits
)

func appendRecord(block, record []byte) []byte {
	return append(binary.AppendUvarint(block, uint64(len(record))), record...)
}

func cutRecord(block []byte) (record, rest []byte) {
	size, n := uint64(block[0]), 1
	if size >= 0x80 {
		size, n = binary.Uvarint(block)
	}
	return block[n:][:size:size], block[n:][size:]
}

// newBlock has room for a block of so many records, if they are short.
func newBlock(records int) []byte {
	const short, slack = 64, 1 << 10
	return make([]byte, 0, min(blockSize, records*short)+slack)
}

// buffer holds records in blocks, in the order in which they came.
type buffer struct {
	blocks  [][]byte
	records int
	heads   span
}

func (b *buffer) add(record []byte) {
	last := len(b.blocks) - 1
	if last < 0 || len(b.blocks[last]) >= blockSize {
		b.blocks = append(b.blocks, newBlock(b.records))
		last++
	}
	b.blocks[last] = appendRecord(b.blocks[last], record)
	b.heads.widen(headOf(record), b.records == 0)
	b.records++
}

// all yields each record with its place: the number of its block, and its offset there.
func (b *buffer) all() iter.Seq2[uint64, []byte] {
	return func(yield func(uint64, []byte) bool) {
		for i, block := range b.blocks {
			for rest := block; len(rest) > 0; {
				place := uint64(i<<blockBits + len(block) - len(rest))
				var record []byte
				record, rest = cutRecord(rest)
				if !yield(place, record) {
					return
				}
			}
		}
	}
}

func (b *buffer) at(place uint64) []byte {
	record, _ := cutRecord(b.blocks[place>>blockBits][place%blockSize:])
	return record
}

// gather appends the records at the first places to a block until that is full, and
// returns the other places. Fetching many in one loop lets their cache misses overlap.
func (b *buffer) gather(block []byte, places []uint64) ([]byte, []uint64) {
	var records [32][]byte
	for len(places) > 0 && len(block) < blockSize {
		next := places[:min(len(records), len(places))]
		for i, place := range next {
			records[i] = b.at(place)
		}
		for i := 0; i < len(next) && len(block) < blockSize; i++ {
			block = appendRecord(block, records[i])
			places = places[1:]
		}
	}
	return block, places
}
