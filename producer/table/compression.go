package table

import (
	"bufio"
	"compress/bzip2"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/klauspost/compress/zstd"
)

const bufferBytes = 64 << 10

var errPackedTwice = errors.New("the file is compressed twice; decompress it first")

// codec is a way to compress a stream.
type codec struct {
	name   string
	starts func(head string) bool
	open   func(io.Reader) (io.ReadCloser, error)
}

var codecs = []codec{
	{
		"gzip",
		func(head string) bool { return strings.HasPrefix(head, "\x1f\x8b") },
		func(r io.Reader) (io.ReadCloser, error) { return gzip.NewReader(r) },
	},
	{
		"zstd",
		func(head string) bool { // pzstd starts with a skippable frame
			return strings.HasPrefix(head, "\x28\xb5\x2f\xfd") || strings.HasPrefix(head, "\x50\x2a\x4d\x18")
		},
		func(r io.Reader) (io.ReadCloser, error) {
			z, err := zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(MaxBufferBytes))
			if err != nil {
				return nil, err
			}
			return z.IOReadCloser(), nil
		},
	},
	{
		"bzip2",
		func(head string) bool { // after the level comes a block, or the end
			return len(head) == magicBytes && head[:3] == "BZh" && (head[4:] == "1AY&SY" || head[4:] == "\x17rE8P\x90")
		},
		func(r io.Reader) (io.ReadCloser, error) { return io.NopCloser(bzip2.NewReader(r)), nil },
	},
}

const magicBytes = 10

// codecOf returns nil for data that is not compressed.
func codecOf(head []byte) *codec {
	magic := string(head[:min(len(head), magicBytes)])
	if i := slices.IndexFunc(codecs, func(c codec) bool { return c.starts(magic) }); i >= 0 {
		return &codecs[i]
	}
	return nil
}

// unpack undoes compression, if src has it, and applies the limits on size.
func (r *Reader) unpack(src io.Reader) (*bufio.Reader, error) {
	packed := &meter{r: src}
	raw := bufio.NewReaderSize(packed, bufferBytes)
	head, err := peek(raw)
	if err != nil {
		return nil, err
	}
	c := codecOf(head)
	if c == nil {
		return r.limit(raw, &packed.n), nil
	}
	r.info.Compression, r.info.Gzip = c.name, c.name == "gzip"
	z, err := c.open(raw)
	if err != nil {
		return nil, damaged(c.name, err)
	}
	return r.limit(r.decompressed(c.name, z), &packed.n), nil
}

// limit applies the limits on size to src, which has come from packed bytes.
func (r *Reader) limit(src io.Reader, packed *int64) *bufio.Reader {
	return bufio.NewReaderSize(&meter{r: src, check: func(n int64) error { return r.checkExpansion(*packed, n) }}, bufferBytes)
}

// decompressed hands z to r, which will close it.
func (r *Reader) decompressed(name string, z io.ReadCloser) io.Reader {
	d := decompressor{name, z}
	r.closers = append(r.closers, d)
	return d
}

// decompressor says in its errors where they come from.
type decompressor struct {
	name string
	z    io.ReadCloser
}

func (d decompressor) Read(p []byte) (int, error) {
	n, err := d.z.Read(p)
	if err != nil && !atEnd(err) {
		err = damaged(d.name, err)
	}
	return n, err
}

func (d decompressor) Close() error {
	_ = d.z.Close() // reading has reported any damage
	return nil
}

func damaged(name string, err error) error {
	if errors.Is(err, zstd.ErrWindowSizeExceeded) || errors.Is(err, zstd.ErrDecoderSizeExceeded) {
		return fmt.Errorf("the zstd data needs a window over the limit of %s; decompress it first", byteSize(MaxBufferBytes))
	}
	return fmt.Errorf("the %s data is damaged or cut short (%w); copy the file again", name, err)
}
