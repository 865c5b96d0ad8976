package parquetfile

import (
	"errors"

	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"
)

// decodeThrift decodes the struct at the start of data, and returns its bytes
// in the form that the library takes. The decoder allocates a list before it
// reads the items, so they are first shown to be there.
func decodeThrift[T format.FileMetaData | format.PageHeader](data []byte, v *T) ([]byte, error) {
	protocol := new(thrift.CompactProtocol)
	w := thriftWalk{r: protocol.NewReaderFromBytes(data)}
	if err := w.value(thrift.STRUCT, 0); errors.Is(err, errLargeFooter) {
		return nil, err
	} else if err != nil {
		return nil, errDamaged
	}
	data = data[:w.r.BytesRead()]
	if _, footer := any(v).(*format.FileMetaData); footer && len(w.loneKeys) > 0 {
		data = addEmptyValues(data, w.loneKeys)
	}
	if thrift.Unmarshal(protocol, data, v) != nil {
		return nil, errDamaged
	}
	return data, nil
}

// addEmptyValues completes the key-value pairs that end at the given offsets.
// The format makes the value optional, and the library requires it.
func addEmptyValues(data []byte, ends []int) (out []byte) {
	const emptyValue = "\x18\x00" // the next field, binary, of no bytes
	from := 0
	for _, end := range ends {
		out, from = append(append(out, data[from:end]...), emptyValue...), end
	}
	return append(out, data[from:]...)
}

// thriftWalk passes over Thrift values without keeping them.
type thriftWalk struct {
	r             thrift.Reader
	items, chunks int
	// loneKeys are the ends of the listed structs that have only a binary first
	// field. In a footer these are keys without a value.
	loneKeys []int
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
		_, err = w.fields(depth)
	default: // Parquet uses no maps or sets
		err = errDamaged
	}
	return err
}

// fields reports whether the struct has a binary first field and no other.
func (w *thriftWalk) fields(depth int) (lone bool, _ error) {
	for first := true; ; first = false {
		field, err := w.r.ReadField()
		if err != nil || field.Type == thrift.STOP {
			return lone, err
		}
		lone = first && field.ID == 1 && field.Type == thrift.BINARY
		if err := w.value(field.Type, depth+1); err != nil {
			return false, err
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
		lone := false
		if list.Type == thrift.STRUCT {
			lone, err = w.fields(depth + 1)
		} else {
			err = w.value(list.Type, depth+1)
		}
		if err != nil {
			return err
		}
		if lone {
			w.loneKeys = append(w.loneKeys, w.r.BytesRead()-1)
		}
	}
	return nil
}
