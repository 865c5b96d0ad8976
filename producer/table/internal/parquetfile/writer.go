package parquetfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"strconv"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"
)

// rowGroupBytes is about how much a Writer holds before it writes.
const rowGroupBytes = 32 << 20

var errForeignRow = errors.New("the row is not one that was read for this copy")

// Writer writes a Parquet file with a given schema.
//
// The library would reorder the columns of a schema and respell or drop some of
// its types. But pages depend only on a column's physical type and levels, so it
// writes those of a stand-in, and Close puts the real schema in the footer.
type Writer struct {
	dst    *diverted
	pages  *parquet.GenericWriter[any] // the schema is known only at run time
	schema Schema
	leaves []leaf
	fields []Field // the last of the leaves
	row    parquet.Row
	held   int
}

// diverted writes to w until it has a tail.
type diverted struct {
	w    io.Writer
	n    int64
	tail *bytes.Buffer
}

func (d *diverted) Write(p []byte) (int, error) {
	if d.tail != nil {
		return d.tail.Write(p)
	}
	d.n += int64(len(p))
	return d.w.Write(p)
}

// NewWriter starts a file that has the columns of schema, and then the fields.
func NewWriter(dst io.Writer, schema Schema, fields []Field) *Writer {
	w := &Writer{dst: &diverted{w: dst}, schema: schema.with(fields), fields: fields}
	root := parquet.Group{}
	w.schema.walk(func(l leaf) {
		if l.element.Type.Valid {
			root[fmt.Sprintf("c%06d", len(w.leaves))] = standIn(l)
			w.leaves = append(w.leaves, l)
		}
	})
	config := parquet.DefaultWriterConfig()
	config.Schema, config.Compression = parquet.NewSchema("table", root), &parquet.Snappy
	// The least and greatest values would follow the order of the stand-in's
	// types, and the library would hold those of every page until the end.
	config.SkipPageBounds = config.Schema.Columns()
	// Each column has a page buffer of its own, so wide tables get small ones.
	pageBytes := min(parquet.DefaultPageBufferSize, rowGroupBytes/len(w.leaves))
	w.pages = parquet.NewGenericWriter[any](w.dst, config, parquet.DataPageVersion(1), parquet.DataPageStatistics(false),
		parquet.DefaultEncoding(&parquet.Plain), parquet.PageBufferSize(pageBytes), parquet.WriteBufferSize(0))
	return w
}

// standIn returns a column with the physical type and the levels of l.
func standIn(l leaf) parquet.Node {
	types := [...]parquet.Type{
		format.Boolean: parquet.BooleanType, format.Int32: parquet.Int32Type, format.Int64: parquet.Int64Type,
		format.Int96: parquet.Int96Type, format.Float: parquet.FloatType, format.Double: parquet.DoubleType,
		format.ByteArray: parquet.ByteArrayType, format.FixedLenByteArray: parquet.FixedLenByteArrayType(int(l.element.TypeLength.V)),
	}
	node := parquet.Leaf(types[l.element.Type.V])
	for level := range l.definition {
		if level > 0 {
			node = parquet.Group{"c": node}
		}
		if level < l.repetition {
			node = parquet.Repeated(node)
		} else {
			node = parquet.Optional(node)
		}
	}
	return node
}

// appendValue encodes one value of an exact row: its two levels, then 0 for null
// or one more than its length, then its bytes.
func appendValue(dst []byte, v *parquet.Value) []byte {
	dst = append(dst, byte(v.RepetitionLevel()), byte(v.DefinitionLevel()))
	if v.IsNull() {
		return append(dst, 0)
	}
	var number [8]byte
	data := v.AppendBytes(number[:0])
	return append(binary.AppendUvarint(dst, uint64(len(data))+1), data...)
}

// decode starts the row with the values of an exact one.
func (w *Writer) decode(exact []byte) (err error) {
	defer func() {
		if recover() != nil {
			err = errForeignRow
		}
	}()
	w.row = w.row[:0]
	column := -1
	for len(exact) > 0 {
		repetition, definition := int(exact[0]), int(exact[1])
		if repetition == 0 {
			column++
		}
		size, n := binary.Uvarint(exact[2:])
		v, l := parquet.NullValue(), w.leaves[column]
		if exact = exact[2+n:]; size > 0 {
			v, exact = parquet.Kind(l.element.Type.V).Value(exact[:size-1]), exact[size-1:]
		}
		if n <= 0 || repetition > l.repetition || definition > l.definition || v.IsNull() == (definition == l.definition) {
			return errForeignRow
		}
		w.row = append(w.row, v.Level(repetition, definition, column))
	}
	if column+1+len(w.fields) != len(w.leaves) {
		return errForeignRow
	}
	return nil
}

// Write adds a row: what [File.Exact] gave, and a cell for each field.
func (w *Writer) Write(exact string, cells []string) error {
	const valueBytes = 16 // what the library holds for a value, beside its bytes
	if err := w.decode([]byte(exact)); err != nil {
		return err
	}
	for i, f := range w.fields {
		v, err := f.value(cells[i])
		if err != nil {
			return fmt.Errorf("a cell of column %.80q is not a number", f.Name)
		}
		column, definition := len(w.leaves)-len(w.fields)+i, 0
		if f.Optional && !v.IsNull() {
			definition = 1
		}
		w.row, w.held = append(w.row, v.Level(0, definition, column)), w.held+len(cells[i])
	}
	w.held += len(exact) + valueBytes*len(w.row)
	if _, err := w.pages.WriteRows([]parquet.Row{w.row}); err != nil || w.held < rowGroupBytes {
		return err
	}
	return w.Flush()
}

func (f Field) value(cell string) (parquet.Value, error) {
	switch {
	case cell == "" && f.Optional:
		return parquet.NullValue(), nil
	case f.Kind == parquet.Int64:
		n, err := strconv.ParseInt(cell, 10, 64)
		return parquet.Int64Value(n), err
	}
	return parquet.ByteArrayValue([]byte(cell)), nil
}

// Flush ends a row group.
func (w *Writer) Flush() error {
	w.held = 0
	return w.pages.Flush()
}

// Close writes the footer. It leaves out the page index, which has no bounds.
func (w *Writer) Close() error {
	if err := w.Flush(); err != nil {
		return err
	}
	w.dst.tail = new(bytes.Buffer)
	if err := w.pages.Close(); err != nil {
		return err
	}
	tail, protocol := w.dst.tail.Bytes(), new(thrift.CompactProtocol)
	end := len(tail) - 8
	var meta format.FileMetaData
	if err := thrift.Unmarshal(protocol, tail[end-int(binary.LittleEndian.Uint32(tail[end:])):end], &meta); err != nil {
		return fmt.Errorf("reading back the Parquet footer: %w", err)
	}
	meta.Schema, meta.KeyValueMetadata, meta.ColumnOrders = w.schema.elements, w.schema.metadata, nil
	for _, group := range meta.RowGroups {
		for i, chunk := range group.Columns {
			chunk.MetaData.PathInSchema = w.leaves[i].path
			group.Columns[i] = format.ColumnChunk{FileOffset: chunk.FileOffset, MetaData: chunk.MetaData}
		}
	}
	encoded, err := thrift.Marshal(protocol, &meta)
	if err != nil {
		return fmt.Errorf("encoding the Parquet footer: %w", err)
	}
	if encoded = withTail(encoded); w.dst.n == 0 {
		encoded = append([]byte(magic), encoded...)
	}
	_, err = w.dst.w.Write(encoded)
	return err
}
