package parquetfile

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"fmt"
	"io"
	"slices"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/zstd"
	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"
	"github.com/pierrec/lz4/v4"
)

// guard reads each page just before the library does, and finds out how much
// memory decoding it will really take.
type guard struct {
	src       *io.SectionReader
	metadata  *format.FileMetaData
	checkSize func(n int64) error
	total     int64 // decompressed so far
	held      int64 // by the current pages and dictionaries
	packed    []byte
	unpacked  bytes.Buffer
	zstd      *zstd.Decoder
}

// chunkGuard is the guard's place in one column chunk.
type chunkGuard struct {
	*guard
	leaf        *parquet.Column
	codec       format.CompressionCodec
	offset, end int64
	dictionary  bool
	pageCost    int64     // of the current data page
	nulls       *nullPage // that page, if the library cannot decode it
}

// chunk finds the pages and their codec where the library will.
func (g *guard) chunk(group, column int, leaf *parquet.Column) *chunkGuard {
	meta := &g.metadata.RowGroups[group].Columns[column].MetaData
	c := &chunkGuard{guard: g, leaf: leaf, offset: chunkStart(meta)}
	c.codec = g.metadata.RowGroups[0].Columns[column].MetaData.Codec
	c.end = min(c.offset+meta.TotalCompressedSize, g.src.Size())
	return c
}

func (g *guard) close() {
	if g.zstd != nil {
		g.zstd.Close()
	}
}

// next checks the pages up to and including the next data page. It reports
// whether there is one.
func (c *chunkGuard) next() (bool, error) {
	for c.offset < c.end {
		header, err := c.readHeader()
		if err != nil {
			return false, err
		}
		cost, err := c.checkPage(header)
		if err != nil {
			return false, err
		}
		if cost > MaxPageBytes {
			return false, overLimit("a page", MaxPageBytes)
		}
		if c.held += cost - c.pageCost; c.held > MaxHeldBytes {
			return false, overLimit("the memory for a page of each column", MaxHeldBytes)
		}
		if header.Type != format.DictionaryPage {
			c.pageCost = cost
			return true, nil
		}
		c.dictionary, c.pageCost = true, 0
	}
	return false, nil
}

// read returns the next n bytes of the chunk, valid until the next call.
func (c *chunkGuard) read(n int64) ([]byte, error) {
	if n < 0 || n > c.end-c.offset {
		return nil, errDamaged
	}
	c.packed = slices.Grow(c.packed[:0], int(n))[:n]
	if got, _ := c.src.ReadAt(c.packed, c.offset); got < len(c.packed) {
		return nil, errDamaged
	}
	return c.packed, nil
}

// readHeader tries ever larger windows: statistics can make a header long.
func (c *chunkGuard) readHeader() (*format.PageHeader, error) {
	for window := int64(1 << 10); window <= 1<<25; window <<= 3 {
		data, err := c.read(min(window, c.end-c.offset))
		if err != nil {
			return nil, err
		}
		header := new(format.PageHeader)
		if encoded, err := decodeThrift(data, header); err == nil {
			c.offset += int64(len(encoded))
			return header, nil
		}
	}
	return nil, errDamaged
}

// checkPage returns about how many bytes the page takes once decoded.
func (c *chunkGuard) checkPage(header *format.PageHeader) (int64, error) {
	size := int64(header.UncompressedPageSize)
	if max(size, int64(header.CompressedPageSize)) > MaxPageBytes {
		return 0, overLimit("a page", MaxPageBytes)
	}
	c.total += max(size, 0)
	if err := c.checkSize(c.total); err != nil {
		return 0, err
	}
	data, err := c.read(int64(header.CompressedPageSize))
	if err != nil || size < 0 {
		return 0, errDamaged
	}
	c.offset += int64(len(data))
	var p page
	c.nulls = nil
	switch {
	case header.Type == format.DictionaryPage && header.DictionaryPageHeader.Valid:
		h := header.DictionaryPageHeader.V
		if h.Encoding != format.Plain && h.Encoding != plainDictionary {
			return 0, errDamaged
		}
		p = page{count: int64(h.NumValues), encoding: format.Plain}
		p.values, err = c.decompress(data, size)
	case header.Type == format.DataPage && header.DataPageHeader.Valid:
		p, err = c.splitV1(header.DataPageHeader.V, data, size)
	case header.Type == format.DataPageV2 && header.DataPageHeaderV2.Valid:
		p, err = c.splitV2(header.DataPageHeaderV2.V, data, size)
	default:
		err = errDamaged
	}
	if err != nil {
		return 0, err
	}
	if p.indexed() && !c.dictionary {
		return 0, errDamaged
	}
	cost, err := p.cost(c.leaf)
	return size + cost, err
}

func (c *chunkGuard) splitV1(h format.DataPageHeader, data []byte, size int64) (page, error) {
	p := page{count: int64(h.NumValues), encoding: h.Encoding}
	data, err := c.decompress(data, size)
	if err != nil {
		return p, err
	}
	for i, encoding := range []format.Encoding{h.RepetitionLevelEncoding, h.DefinitionLevelEncoding} {
		if maxLevels(c.leaf)[i] == 0 {
			continue
		}
		var ok bool
		if p.levels[i], data, ok = cutPrefixed(data); !ok || encoding != format.RLE {
			return p, errDamaged
		}
	}
	p.values = data
	return p, nil
}

func (c *chunkGuard) splitV2(h format.DataPageHeaderV2, data []byte, size int64) (p page, err error) {
	p = page{count: int64(h.NumValues), encoding: h.Encoding}
	for i, n := range []int32{h.RepetitionLevelsByteLength, h.DefinitionLevelsByteLength} {
		if n < 0 || int(n) > len(data) {
			return p, errDamaged
		}
		p.levels[i], data = data[:n], data[n:]
	}
	if len(data) == 0 && h.NumNulls == h.NumValues {
		c.nulls = &nullPage{page: p, leaf: c.leaf}
	}
	if p.values = data; !h.IsCompressed.Valid || h.IsCompressed.V {
		p.values, err = c.decompress(data, size)
	}
	return p, err
}

// decompress refuses data that expands past size, which the library's codecs
// would follow without end. The result is valid until the next call.
func (c *chunkGuard) decompress(data []byte, size int64) ([]byte, error) {
	if c.codec == format.Uncompressed || len(data) == 0 {
		return data, nil
	}
	c.unpacked.Reset()
	var stream io.Reader
	var err error
	switch c.codec {
	case format.Snappy, format.Lz4Raw:
		return c.decompressBlock(data, size)
	case format.Gzip:
		stream, err = gzip.NewReader(bytes.NewReader(data))
	case format.Brotli:
		stream = brotli.NewReader(bytes.NewReader(data))
	case format.Zstd:
		stream, err = c.zstdReader(data)
	default:
		return nil, fmt.Errorf("the Parquet compression %s is not supported; write the file with snappy, zstd or gzip", c.codec)
	}
	if err != nil {
		return nil, errDamaged
	}
	if n, err := c.unpacked.ReadFrom(io.LimitReader(stream, size+1)); err != nil || n > size {
		return nil, errDamaged
	}
	return c.unpacked.Bytes(), nil
}

func (c *chunkGuard) decompressBlock(data []byte, size int64) (out []byte, err error) {
	c.unpacked.Grow(int(size))
	out = c.unpacked.AvailableBuffer()[:size]
	if c.codec == format.Lz4Raw {
		var n int
		n, err = lz4.UncompressBlock(data, out)
		out = out[:n]
	} else if declared, n := binary.Uvarint(data); n <= 0 || declared > uint64(size) {
		err = errDamaged
	} else {
		out, err = parquet.Snappy.Decode(out, data)
	}
	if err != nil {
		return nil, errDamaged
	}
	return out, nil
}

func (g *guard) zstdReader(data []byte) (r io.Reader, err error) {
	if g.zstd == nil {
		if g.zstd, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxMemory(MaxPageBytes)); err != nil {
			return nil, err
		}
	}
	return g.zstd, g.zstd.Reset(bytes.NewReader(data))
}
