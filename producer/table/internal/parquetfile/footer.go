package parquetfile

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/parquet-go/parquet-go/format"
)

const (
	magic = "PAR1"

	maxDepth = 64 // of the schema, and of Thrift values
	// A Thrift list item takes one byte in a file and up to hundreds in memory.
	maxListItems = 4 << 20
	maxChunks    = 1 << 19 // schema elements, row groups and column chunks
)

var errLargeFooter = errors.New("the Parquet footer lists more row groups and columns than the limit; " +
	"write the file with larger row groups")

var errJoined = errors.New("the file is several Parquet files joined end to end, which makes no Parquet file; " +
	"put the parts in a folder, and give that")

// footer is the end of a file.
type footer struct {
	format.FileMetaData
	start   int64
	encoded []byte
}

// readFooter reads the footer of the file that ends at the given offset.
func readFooter(src io.ReaderAt, end int64) (f footer, err error) {
	var tail [8]byte
	if _, err := src.ReadAt(tail[:], end-8); err != nil || string(tail[4:]) != magic {
		return f, errDamaged
	}
	size := int64(binary.LittleEndian.Uint32(tail[:]))
	if f.start = end - 8 - size; f.start < 0 {
		return f, errDamaged
	}
	if size > MaxFooterBytes {
		return f, errLargeFooter
	}
	data := make([]byte, size)
	if _, err := src.ReadAt(data, f.start); err != nil {
		return f, errDamaged
	}
	f.encoded, err = decodeThrift(data, &f.FileMetaData)
	return f, err
}

// withTail ends an encoded footer with its length and the magic.
func withTail(encoded []byte) []byte {
	return append(binary.LittleEndian.AppendUint32(encoded, uint32(len(encoded))), magic...)
}

// spliced is a file with another end.
type spliced struct {
	src  io.ReaderAt
	at   int64
	tail *bytes.Reader
}

func (s spliced) ReadAt(p []byte, offset int64) (n int, err error) {
	if offset < s.at {
		if n, err = s.src.ReadAt(p[:min(int64(len(p)), s.at-offset)], offset); err != nil || n == len(p) {
			return n, err
		}
	}
	rest, err := s.tail.ReadAt(p[n:], offset+int64(n)-s.at)
	return n + rest, err
}

// checkSingle refuses files that were joined end to end. The last one's offsets
// would point into the first, whose rows might then pass for the whole table.
// The bytes that the footer does not account for are at least as many as come
// before the last file, so the seam is no further in than that.
func (f footer) checkSingle(src io.ReaderAt) error {
	const seam, window, maxTries = magic + magic, 1 << 20, 4
	var end int64
	for _, group := range f.RowGroups {
		for i := range group.Columns {
			meta := &group.Columns[i].MetaData
			end = max(end, chunkStart(meta)+meta.TotalCompressedSize)
		}
	}
	last, tries := min(f.start-end+int64(len(seam)), f.start), 0
	block := make([]byte, max(0, min(last, window)))
	for at := int64(0); at < last && tries < maxTries; {
		n, _ := src.ReadAt(block, at) // a fault here shows when the pages are read
		i := bytes.Index(block[:n], []byte(seam))
		if i < 0 {
			at += window - int64(len(seam))
			continue
		}
		at, tries = at+int64(i+len(magic)), tries+1
		if _, err := readFooter(src, at); err == nil {
			return errJoined
		}
	}
	return nil
}

func chunkStart(meta *format.ColumnMetaData) int64 {
	return cmp.Or(meta.DictionaryPageOffset, meta.DataPageOffset)
}

// check refuses a footer that declares more than the limits allow.
func (f footer) check(config Config) error {
	leaves, err := countLeaves(f.Schema)
	switch {
	case err != nil:
		return err
	case leaves == 0:
		return errors.New("the Parquet file has no columns")
	case leaves > config.MaxColumns:
		return fmt.Errorf("the Parquet file has more than the limit of %d columns; export fewer", config.MaxColumns)
	}
	var cells int64
	for _, group := range f.RowGroups {
		if len(group.Columns) != leaves || group.NumRows < 0 || group.NumRows > 1<<40 {
			return errDamaged
		}
		cells += group.NumRows * int64(leaves)
		if err := config.CheckSize(cells); err != nil {
			return err
		}
	}
	return nil
}

// countLeaves walks the schema, which is a tree stored in preorder.
func countLeaves(schema []format.SchemaElement) (int, error) {
	leaves, open := 0, []int32{1} // children still to come at each level
	for _, element := range schema {
		if len(open) == 0 || len(open) > maxDepth {
			return 0, errDamaged
		}
		open[len(open)-1]--
		if element.Type.Valid {
			leaves++
		} else {
			open = append(open, element.NumChildren.V)
		}
		for len(open) > 0 && open[len(open)-1] <= 0 {
			open = open[:len(open)-1]
		}
	}
	return leaves, nil
}
