package spill

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"math/bits"
	"slices"
)

// buffer holds records, each behind its length, in blocks. It sorts keys that have
// no pointers, so that neither sorting nor the collector visits the records.
type buffer struct {
	blocks [][]byte
	keys   []key
	sorted bool
}

type key struct {
	head          uint64 // the record's first bytes
	block, offset uint32
}

func headOf(record []byte) uint64 {
	if len(record) >= 8 {
		return binary.BigEndian.Uint64(record)
	}
	var head [8]byte
	copy(head[:], record)
	return binary.BigEndian.Uint64(head[:])
}

func appendRecord(block, record []byte) []byte {
	return append(binary.AppendUvarint(block, uint64(len(record))), record...)
}

func cutRecord(block []byte) (record, rest []byte) {
	size, n := binary.Uvarint(block)
	return block[n:][:size:size], block[n:][size:]
}

func (b *buffer) add(record []byte) {
	last := len(b.blocks) - 1
	if last < 0 || len(b.blocks[last]) >= blockSize {
		b.blocks, last = append(b.blocks, newBlock(len(b.keys))), last+1
	}
	if len(b.keys) == cap(b.keys) {
		b.keys = slices.Grow(b.keys, len(b.keys)) // append would grow by a quarter
	}
	b.keys, b.sorted = append(b.keys, key{headOf(record), uint32(last), uint32(len(b.blocks[last]))}), false
	b.blocks[last] = appendRecord(b.blocks[last], record)
}

func (b *buffer) record(k key) []byte {
	record, _ := cutRecord(b.blocks[k.block][k.offset:])
	return record
}

// take appends the records of the first keys to a block until that is full, and drops
// those keys. Fetching many in one loop lets their cache misses overlap.
func (b *buffer) take(block []byte) []byte {
	var records [32][]byte
	for len(b.keys) > 0 && len(block) < blockSize {
		next := b.keys[:min(len(records), len(b.keys))]
		for i, k := range next {
			records[i] = b.record(k)
		}
		for i := 0; i < len(next) && len(block) < blockSize; i++ {
			block, b.keys = appendRecord(block, records[i]), b.keys[1:]
		}
	}
	return block
}

// newBlock has room for a block of so many records, if they are short.
func newBlock(records int) []byte {
	const short, slack = 64, 1 << 10
	return make([]byte, 0, min(blockSize, records*short)+slack)
}

// sort deals the keys into small buckets by their heads, which for hashes and for
// counters are evenly spread, and then sorts each bucket.
func (b *buffer) sort() {
	if b.sorted || len(b.keys) == 0 {
		return
	}
	low, high := b.keys[0].head, b.keys[0].head
	for _, k := range b.keys {
		low, high = min(low, k.head), max(high, k.head)
	}
	shift := max(0, bits.Len64(high-low)-bits.Len(uint(len(b.keys)/4)))
	ends := make([]int, (high-low)>>shift+2)
	for _, k := range b.keys {
		ends[(k.head-low)>>shift+1]++
	}
	for i := 1; i < len(ends); i++ {
		ends[i] += ends[i-1]
	}
	dealt := make([]key, len(b.keys))
	for _, k := range b.keys {
		bucket := (k.head - low) >> shift
		dealt[ends[bucket]] = k
		ends[bucket]++
	}
	start := 0
	for _, end := range ends {
		slices.SortFunc(dealt[start:end], b.compare)
		start = end
	}
	b.keys, b.sorted = dealt, true
}

func (b *buffer) compare(x, y key) int {
	if x.head != y.head {
		return cmp.Compare(x.head, y.head)
	}
	return bytes.Compare(b.record(x), b.record(y))
}
