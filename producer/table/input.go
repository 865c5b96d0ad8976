package table

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"
)

// sniffBytes is how much of a file decides its format and its encoding.
const sniffBytes = 4096

// input is a file or a stream before its format is known.
type input struct {
	stream io.Reader
	file   *io.SectionReader // the same bytes, if they allow random access
	// again, if set, reads the decompressed bytes from the start.
	again func() (*bufio.Reader, error)
	hint  string // the format that the file's name suggests
}

func formatHint(path string) string {
	switch extension := filepath.Ext(path); strings.ToLower(extension) {
	case ".gz", ".zst", ".zstd", ".bz2":
		path = strings.TrimSuffix(path, extension)
	}
	return formatByExtension(path)
}

// open detects the format of in and reads the header.
func (r *Reader) open(in input) error {
	data, err := r.unpack(in.stream)
	if err != nil {
		return err
	}
	if r.info.Compression != "" {
		in.file = nil
	}
	return r.openUnpacked(data, in)
}

func (r *Reader) openUnpacked(data *bufio.Reader, in input) error {
	head, err := peek(data)
	if err != nil {
		return err
	}
	if advice := foreignAdvice(head); advice != "" {
		return errors.New("the file is " + advice)
	}
	zipped := bytes.HasPrefix(head, []byte("PK\x03\x04")) || bytes.HasPrefix(head, []byte("PK\x05\x06"))
	parquet := bytes.HasPrefix(head, []byte("PAR1")) && bytes.IndexByte(head, 0) >= 0 // a list may start with PAR1 too
	switch {
	case codecOf(head) != nil:
		return errPackedTwice
	case parquet:
		err = r.checkFormat(formatParquet)
	case !zipped:
		if err := r.checkFormat(""); err != nil {
			return err
		}
		return r.openText(data, in)
	}
	if err == nil && in.file == nil {
		in.file, err = hold(data)
	}
	if err == nil {
		err = r.checkSize(in.file.Size())
	}
	switch {
	case err != nil:
		return err
	case parquet:
		return r.openParquet(in.file)
	}
	return r.openZip(in.file)
}

// checkFormat compares the format that was asked for with the one that the
// content shows: parquet, xlsx, or "" for text.
func (r *Reader) checkFormat(found string) error {
	switch asked := r.opts.Format; {
	case asked == "" || asked == found:
	case found != "":
		return suggestf(optionFormat, "the file is %s, not %s; let its format be detected", found, asked)
	case asked == formatParquet || asked == formatXLSX:
		return suggestf(optionFormat, "the file is not %s; let its format be detected", asked)
	}
	return nil
}

func peek(r *bufio.Reader) ([]byte, error) {
	head, err := r.Peek(sniffBytes)
	if atEnd(err) {
		return head, nil
	}
	return head, err
}

// hold reads a stream into memory, for a format that needs random access.
func hold(r io.Reader) (*io.SectionReader, error) {
	var held blocks
	for size := int64(0); ; {
		block := make([]byte, blockBytes)
		n, err := io.ReadFull(r, block)
		held, size = append(held, block), size+int64(n)
		switch {
		case size > MaxBufferBytes:
			return nil, fmt.Errorf("a compressed or streamed Parquet, xlsx or zip file is held in memory, and this is over the limit of %s; "+
				"give the path of the uncompressed file", byteSize(MaxBufferBytes))
		case atEnd(err) || err == io.ErrUnexpectedEOF: // wrapped, it is damaged compression
			return io.NewSectionReader(held, 0, size), nil
		case err != nil:
			return nil, err
		}
	}
}

const blockBytes = 64 << 10

// blocks is a file in memory. Unlike one slice, it grows without being copied.
type blocks [][]byte

// ReadAt relies on a SectionReader to keep it within the blocks.
func (b blocks) ReadAt(p []byte, offset int64) (n int, _ error) {
	for n < len(p) {
		at := offset + int64(n)
		n += copy(p[n:], b[at/blockBytes][at%blockBytes:])
	}
	return n, nil
}
