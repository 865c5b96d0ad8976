package parquetfile

import (
	"encoding/binary"
	"io"
	"math/bits"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/encoding/rle"
	"github.com/parquet-go/parquet-go/format"
)

// page is a decompressed page, cut into its parts. Run-length and delta
// encodings carry counts of their own, which must agree with the header's.
type page struct {
	count    int64     // values, nulls included
	levels   [2][]byte // repetition and definition
	encoding format.Encoding
	values   []byte
}

const plainDictionary = format.PlainDictionary //nolint:staticcheck // deprecated for writers, but many files have it

func maxLevels(leaf *parquet.Column) [2]int {
	return [2]int{leaf.MaxRepetitionLevel(), leaf.MaxDefinitionLevel()}
}

func (p page) indexed() bool {
	return p.encoding == plainDictionary || p.encoding == format.RLEDictionary
}

// cost returns about how many bytes decoding adds to the page's own.
func (p page) cost(leaf *parquet.Column) (int64, error) {
	width := int64(8) // a number, an offset or an index, with its levels
	if t := leaf.Type(); t.Kind() == parquet.FixedLenByteArray && !p.indexed() {
		width = max(width, int64(t.Length()))
	}
	cost, ok := p.count*width, p.count >= 0
	if cost > MaxPageBytes {
		return cost, nil
	}
	for i, level := range maxLevels(leaf) {
		ok = ok && (level == 0 || runsFit(p.levels[i], bits.Len(uint(level)), p.count))
	}
	switch {
	case !ok || len(p.values) == 0:
	case p.indexed():
		ok = runsFit(p.values[1:], int(p.values[0]), p.count)
	case p.encoding == format.RLE:
		runs, _, cut := cutPrefixed(p.values)
		ok = cut && leaf.Type().Kind() == parquet.Boolean && runsFit(runs, 1, p.count)
	case p.encoding == format.DeltaBinaryPacked, p.encoding == format.DeltaLengthByteArray:
		_, ok = skipDeltas(p.values, p.count)
	case p.encoding == format.DeltaByteArray:
		var shared int64
		shared, ok = sharedPrefixes(p.values, p.count)
		cost += shared
	}
	if !ok {
		return 0, errDamaged
	}
	return cost, nil
}

// cutPrefixed cuts off a part that starts with its length.
func cutPrefixed(data []byte) (part, rest []byte, ok bool) {
	if len(data) < 4 || int64(binary.LittleEndian.Uint32(data)) > int64(len(data)-4) {
		return nil, nil, false
	}
	end := 4 + int(binary.LittleEndian.Uint32(data))
	return data[4:end], data[end:], true
}

// padding is how many values a writer may add to fill its last bit-packed run.
const padding = 1 << 12

// runsFit reports whether run-length encoded data holds no more than count values.
func runsFit(data []byte, bitWidth int, count int64) bool {
	for room := uint64(count + padding); len(data) > 0; {
		header, n := binary.Uvarint(data)
		if n <= 0 || header>>1 > room {
			return false
		}
		values, size := header>>1, uint64(bitWidth+7)/8
		if header&1 == 1 || values == 0 {
			values, size = values*8, values*uint64(bitWidth)
		}
		if data = data[n:]; values > room || size > uint64(len(data)) {
			return false
		}
		room, data = room-values, data[size:]
	}
	return true
}

// skipDeltas returns what follows a DELTA_BINARY_PACKED sequence, and reports
// whether that holds no more than count values.
func skipDeltas(data []byte, count int64) ([]byte, bool) {
	const maxBlock = 1 << 16
	var header [4]uint64 // block size, miniblocks a block, values, first value
	for i := range header {
		var n int
		if header[i], n = binary.Uvarint(data); n <= 0 {
			return nil, false
		}
		data = data[n:]
	}
	block, miniblocks, values := header[0], header[1], header[2]
	if block > maxBlock || miniblocks == 0 || miniblocks > block || values > uint64(count) {
		return nil, false
	}
	each := int(block / miniblocks)
	for left := int(values) - 1; left > 0; {
		_, n := binary.Uvarint(data) // the block's least delta
		if n <= 0 || len(data) < n+int(miniblocks) {
			return nil, false
		}
		widths := data[n : n+int(miniblocks)]
		data = data[n+len(widths):]
		for i := 0; i < len(widths) && left > 0; i++ {
			if widths[i] > 64 {
				return nil, false
			}
			data, left = data[min(each*int(widths[i])/8, len(data)):], left-each
		}
	}
	return data, true
}

// sharedPrefixes returns how many bytes DELTA_BYTE_ARRAY values copy from the
// values before them.
func sharedPrefixes(data []byte, count int64) (sum int64, ok bool) {
	suffixes, ok := skipDeltas(data, count)
	if ok {
		_, ok = skipDeltas(suffixes, count)
	}
	if !ok {
		return 0, false
	}
	prefixes, err := parquet.DeltaBinaryPacked.DecodeInt32(nil, data)
	for _, n := range prefixes {
		sum += int64(max(n, 0))
	}
	return sum, err == nil
}

// nullPage is a version 2 page that has levels and no values. Writers store no
// bytes for those, which the library takes for damaged compression.
type nullPage struct {
	page
	leaf *parquet.Column
}

// decode turns the levels into a byte for each value.
func (p *nullPage) decode() (err error) {
	for i, level := range maxLevels(p.leaf) {
		if level == 0 {
			p.levels[i] = make([]byte, p.count)
			continue
		}
		encoding := rle.Encoding{BitWidth: bits.Len(uint(level))}
		if p.levels[i], err = encoding.DecodeLevels(nil, p.levels[i]); err != nil || int64(len(p.levels[i])) < p.count {
			return errDamaged
		}
	}
	return nil
}

func (p *nullPage) ReadValues(values []parquet.Value) (int, error) {
	n := int(min(int64(len(values)), p.count))
	if n == 0 {
		return 0, io.EOF
	}
	for i := range n {
		if int(p.levels[1][i]) >= p.leaf.MaxDefinitionLevel() {
			return 0, errDamaged
		}
		values[i] = parquet.NullValue().Level(int(p.levels[0][i]), int(p.levels[1][i]), p.leaf.Index())
	}
	p.levels, p.count = [2][]byte{p.levels[0][n:], p.levels[1][n:]}, p.count-int64(n)
	return n, nil
}
