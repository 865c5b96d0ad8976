package table

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"strings"
)

// sniffBytes is how much of a file decides its format and its encoding.
const sniffBytes = 4096

// input is a file or a stream before its format is known.
type input struct {
	stream io.Reader
	file   *io.SectionReader // the same bytes, if they can be read again
	hint   string            // the format that the file's name suggests
}

func formatHint(path string) string {
	return formatByExtension(strings.TrimSuffix(strings.ToLower(path), ".gz"))
}

// foreign lists files that users mistake for a table this package reads.
var foreign = []struct{ magic, advice string }{
	{"\xd0\xcf\x11\xe0", "an old .xls workbook, or one with a password; save it as .xlsx without a password, or as CSV"},
	{"\x1f\x8b", "compressed with gzip twice; decompress it first"},
	{"\x28\xb5\x2f\xfd", "compressed with zstd; decompress it first, or use gzip"},
	{"\xfd7zXZ\x00", "compressed with xz; decompress it first, or use gzip"},
	{"BZh91AY&SY", "compressed with bzip2; decompress it first, or use gzip"},
	{"7z\xbc\xaf", "a 7-Zip archive; extract the table first"},
	{"ARROW1\x00", "an Arrow or Feather file; export it as Parquet or CSV"},
	{"SQLite format 3\x00", "a SQLite database; export the table as CSV"},
	{"%PDF-", "a PDF document; export the table as CSV"},
	{"PARE\x15", "an encrypted Parquet file; export it without encryption"},
}

// open detects the format of in and reads the header.
func (r *Reader) open(in input) error {
	data, err := r.unpack(in.stream)
	if err != nil {
		return err
	}
	head, err := peek(data)
	if err != nil {
		return err
	}
	format, err := r.binaryFormat(head)
	if err != nil {
		return err
	}
	if format == "" {
		return r.openText(data, in)
	}
	r.info.Format = format
	file := in.file
	if file == nil || r.info.Gzip {
		if file, err = hold(data, format); err != nil {
			return err
		}
	}
	if err := checkSize(file.Size(), r.opts.MaxBytes); err != nil {
		return err
	}
	if format == formatParquet {
		return r.openParquet(file)
	}
	return r.openWorkbook(file)
}

// binaryFormat returns parquet or xlsx, or "" for text.
func (r *Reader) binaryFormat(head []byte) (string, error) {
	for _, f := range foreign {
		if bytes.HasPrefix(head, []byte(f.magic)) {
			return "", errors.New("the file is " + f.advice)
		}
	}
	var found string
	switch {
	case bytes.HasPrefix(head, []byte("PK\x03\x04")):
		found = formatXLSX
	case bytes.HasPrefix(head, []byte("PAR1")) && bytes.IndexByte(head, 0) >= 0: // a list may start with PAR1 too
		found = formatParquet
	}
	switch asked := r.opts.Format; {
	case asked == "" || asked == found:
		return found, nil
	case found != "":
		return "", fmt.Errorf("the file is %s, not %s; leave out --input-format", found, asked)
	case asked == formatParquet || asked == formatXLSX:
		return "", fmt.Errorf("the file is not %s; leave out --input-format to detect its format", asked)
	}
	return "", nil
}

// unpack undoes gzip, if src has it, and applies the limits on size.
func (r *Reader) unpack(src io.Reader) (*bufio.Reader, error) {
	const bufferBytes = 64 << 10
	packed := &meter{r: src}
	raw := bufio.NewReaderSize(packed, bufferBytes)
	head, err := peek(raw)
	if err != nil {
		return nil, err
	}
	out := &meter{r: raw, check: func(n int64) error { return checkExpansion(packed.n, n, r.opts.MaxBytes) }}
	if bytes.HasPrefix(head, []byte("\x1f\x8b")) {
		r.info.Gzip = true
		z, err := gzip.NewReader(raw)
		if err != nil {
			return nil, gzipError(err)
		}
		out.r = gzipReader{z}
	}
	return bufio.NewReaderSize(out, bufferBytes), nil
}

// gzipReader says in its errors that they come from gzip.
type gzipReader struct{ z *gzip.Reader }

func (g gzipReader) Read(p []byte) (int, error) {
	n, err := g.z.Read(p)
	if err != nil && !atEnd(err) {
		err = gzipError(err)
	}
	return n, err
}

func gzipError(err error) error {
	return fmt.Errorf("the gzip data is damaged or cut short (%w); copy the file again", err)
}

func peek(r *bufio.Reader) ([]byte, error) {
	head, err := r.Peek(sniffBytes)
	if atEnd(err) {
		return head, nil
	}
	return head, err
}

// hold reads a stream into memory, for a format that needs random access.
func hold(r io.Reader, format string) (*io.SectionReader, error) {
	var held blocks
	for size := int64(0); ; {
		block := make([]byte, blockBytes)
		n, err := io.ReadFull(r, block)
		held, size = append(held, block), size+int64(n)
		switch {
		case size > MaxBufferBytes:
			return nil, fmt.Errorf("%s from a stream or from gzip is held in memory, and this is over the limit of %s; "+
				"give the path of the uncompressed file", format, byteSize(MaxBufferBytes))
		case atEnd(err) || err == io.ErrUnexpectedEOF: // wrapped, it is damaged gzip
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
