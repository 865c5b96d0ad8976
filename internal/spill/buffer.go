package spill

import (
	"encoding/binary"
	"iter"
	"slices"
)

// A block holds records, each behind its length. None starts past blockSize.
const (
	blockBits = 16
	blockSize = 1 << blockBits
	// heldBlockSize is for blocks in memory, of which each bucket has one half empty.
	heldBlockSize = blockSize / 8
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

// newBlock has room for a held block of so many records, if they are short.
func newBlock(records int) []byte {
	const short = 64
	return make([]byte, 0, min(heldBlockSize, (records+1)*short))
}

// fits reports whether a record may be added to a block of that size.
func fits(block, record []byte, size int) bool {
	return len(block) == 0 || len(block)+len(record)+binary.MaxVarintLen16 <= size
}

// buffer holds records by their first byte. So the records of a bucket, if they begin with
// a hash, are few enough to be sorted within the processor's cache.
type buffer struct {
	buckets *[256]bucket // nil if there is no record
	spare   [][]byte     // blocks that have been drained
}

func (b *buffer) add(record []byte) {
	if b.buckets == nil {
		b.buckets = new([256]bucket)
	}
	head := headOf(record)
	k := &b.buckets[head>>56]
	last := len(k.blocks) - 1
	if last < 0 || !fits(k.blocks[last], record, heldBlockSize) {
		k.blocks = append(k.blocks, b.emptyBlock(k.records))
		last++
	}
	k.blocks[last] = appendRecord(k.blocks[last], record)
	k.unordered = k.unordered || k.records > 0 && head <= k.heads.high
	k.heads.widen(head, k.records == 0)
	k.records++
}

func (b *buffer) emptyBlock(records int) []byte {
	last := len(b.spare) - 1
	if last < 0 {
		return newBlock(records)
	}
	block := b.spare[last]
	b.spare = b.spare[:last]
	return block[:0]
}

// drain empties the buffer into blocks of a size, in order. It gives each to full, which
// returns the next empty one.
func (b *buffer) drain(size int, full func(block []byte) ([]byte, error)) (err error) {
	if b.buckets == nil {
		return nil
	}
	var block []byte
	for i := range b.buckets {
		k := &b.buckets[i]
		for record := range k.sorted() {
			if !fits(block, record, size) {
				if block, err = full(block); err != nil {
					return err
				}
			}
			block = appendRecord(block, record)
		}
		for _, drained := range k.blocks {
			if cap(drained) == heldBlockSize {
				b.spare = append(b.spare, drained)
			}
		}
		k.blocks = nil
	}
	b.buckets = nil
	_, err = full(block)
	return err
}

// bucket holds records in blocks, in the order in which they came.
type bucket struct {
	blocks    [][]byte
	records   int
	heads     span
	unordered bool // unless each head was higher than the one before
}

// all yields each record with its place: the number of its block, and its offset there.
func (b *bucket) all() iter.Seq2[uint64, []byte] {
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

func (b *bucket) at(place uint64) []byte {
	record, _ := cutRecord(b.blocks[place>>blockBits][place%blockSize:])
	return record
}

// sorted yields the records in order. Fetching many in one loop lets their cache misses overlap.
func (b *bucket) sorted() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		if !b.unordered {
			b.all()(func(_ uint64, record []byte) bool { return yield(record) })
			return
		}
		var records [32][]byte
		for places := range slices.Chunk(b.sortedPlaces(), len(records)) {
			for i, place := range places {
				records[i] = b.at(place)
			}
			for _, record := range records[:len(places)] {
				if !yield(record) {
					return
				}
			}
		}
	}
}
