package parquetfile

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"
)

const (
	maxDepth = 64 // of the schema, and of Thrift values
	// A Thrift list item takes one byte in a file and up to hundreds in memory.
	maxListItems = 4 << 20
	maxChunks    = 1 << 19 // schema elements, row groups and column chunks
)

var errLargeFooter = errors.New("the Parquet footer lists more row groups and columns than the limit; " +
	"write the file with larger row groups")

// checkFooter refuses a footer that would be costly to open, or that declares
// more than the limits allow.
func checkFooter(src *io.SectionReader, config Config) error {
	var tail [8]byte
	if _, err := src.ReadAt(tail[:], src.Size()-8); err != nil || string(tail[4:]) != "PAR1" {
		return errDamaged
	}
	size := int64(binary.LittleEndian.Uint32(tail[:]))
	if size > src.Size()-8 {
		return errDamaged
	}
	if size > MaxFooterBytes {
		return errLargeFooter
	}
	footer := make([]byte, size)
	if _, err := src.ReadAt(footer, src.Size()-8-size); err != nil {
		return errDamaged
	}
	var metadata format.FileMetaData
	if _, err := decodeThrift(footer, &metadata); err != nil {
		return err
	}
	leaves, err := countLeaves(metadata.Schema)
	switch {
	case err != nil:
		return err
	case leaves == 0:
		return errors.New("the Parquet file has no columns")
	case leaves > config.MaxColumns:
		return fmt.Errorf("the Parquet file has more than the limit of %d columns; export fewer", config.MaxColumns)
	}
	var cells int64
	for _, group := range metadata.RowGroups {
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

// decodeThrift decodes the struct at the start of data and returns its length.
// The decoder allocates a list before it reads the items, so they are first
// shown to be there.
func decodeThrift[T format.FileMetaData | format.PageHeader](data []byte, v *T) (int, error) {
	protocol := new(thrift.CompactProtocol)
	w := thriftWalk{r: protocol.NewReaderFromBytes(data)}
	err := w.value(thrift.STRUCT, 0)
	if errors.Is(err, errLargeFooter) {
		return 0, err
	}
	if err != nil || thrift.Unmarshal(protocol, data[:w.r.BytesRead()], v) != nil {
		return 0, errDamaged
	}
	return w.r.BytesRead(), nil
}

// thriftWalk passes over Thrift values without keeping them.
type thriftWalk struct {
	r             thrift.Reader
	items, chunks int
}

func (w *thriftWalk) value(t thrift.Type, depth int) (err error) {
	if depth > maxDepth {
		return errDamaged
	}
	switch t {
	case thrift.TRUE, thrift.FALSE: // the value is in the field's type
	case thrift.I8:
		_, err = w.r.ReadInt8()
	case thrift.I16, thrift.I32, thrift.I64:
		_, err = w.r.ReadInt64()
	case thrift.DOUBLE:
		_, err = w.r.ReadFloat64()
	case thrift.BINARY:
		_, err = w.r.ReadBytes()
	case thrift.LIST:
		err = w.list(depth)
	case thrift.STRUCT:
		err = w.fields(depth)
	default: // Parquet uses no maps or sets
		err = errDamaged
	}
	return err
}

func (w *thriftWalk) fields(depth int) error {
	for {
		field, err := w.r.ReadField()
		if err != nil || field.Type == thrift.STOP {
			return err
		}
		if err := w.value(field.Type, depth+1); err != nil {
			return err
		}
	}
}

func (w *thriftWalk) list(depth int) error {
	const chunkDepth = 3 // footer, list, row group, list
	list, err := w.r.ReadList()
	if err != nil {
		return err
	}
	if list.Type == thrift.TRUE || list.Type == thrift.FALSE {
		return errDamaged // footers and page headers have no such list
	}
	for range list.Size {
		if w.items++; depth <= chunkDepth {
			w.chunks++
		}
		if w.items > maxListItems || w.chunks > maxChunks {
			return errLargeFooter
		}
		if err := w.value(list.Type, depth+1); err != nil {
			return err
		}
	}
	return nil
}
