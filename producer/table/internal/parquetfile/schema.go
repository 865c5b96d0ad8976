package parquetfile

import (
	"reflect"
	"slices"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/deprecated"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"
)

// Schema is the columns of a file as its footer gives them, and the metadata in
// which Arrow, pandas and Spark refine their types. The zero value has no columns.
type Schema struct {
	elements []format.SchemaElement // a tree in preorder
	metadata []format.KeyValue
}

// Field is a flat column whose values are given as text.
type Field struct {
	Name string
	Kind parquet.Kind // ByteArray for a string, or Int64
	// Optional makes an empty cell null.
	Optional bool
}

// leaf is a column that holds values.
type leaf struct {
	element                *format.SchemaElement
	path                   []string
	repetition, definition int // the highest levels
}

// walk visits every element but the root.
func (s Schema) walk(visit func(leaf)) {
	next := 1
	var children func(parent leaf)
	children = func(parent leaf) {
		for range parent.element.NumChildren.V {
			node := parent
			node.element, next = &s.elements[next], next+1
			node.path = append(slices.Clip(parent.path), node.element.Name)
			if node.element.RepetitionType.V != format.Required {
				node.definition++
			}
			if node.element.RepetitionType.V == format.Repeated {
				node.repetition++
			}
			if visit(node); !node.element.Type.Valid {
				children(node)
			}
		}
	}
	if len(s.elements) > 0 {
		children(leaf{element: &s.elements[0]})
	}
}

// Check refuses a schema that a Writer cannot follow. Reading may pass over its
// faults, where a column has no values.
func (s Schema) Check() (err error) {
	s.walk(func(node leaf) {
		e := node.element
		sized := e.Type.V != format.FixedLenByteArray || e.TypeLength.V > 0 && e.TypeLength.V <= rowGroupBytes
		if !sized || e.Type.V < 0 || e.Type.V > format.FixedLenByteArray || e.RepetitionType.V < 0 || e.RepetitionType.V > format.Repeated {
			err = errDamaged
		}
	})
	return err
}

// Names returns the names of the outermost columns.
func (s Schema) Names() (names []string) {
	s.walk(func(node leaf) {
		if len(node.path) == 1 {
			names = append(names, node.path[0])
		}
	})
	return names
}

// Equal reports whether the rows of one file fit the other.
func (s Schema) Equal(other Schema) bool {
	return len(s.elements) == len(other.elements) && (len(s.elements) == 0 || reflect.DeepEqual(s.elements[1:], other.elements[1:]))
}

// columnLists are the keys under which a program lists all columns. It would
// believe them, and miss an added one.
var columnLists = []string{"org.apache.spark.sql.parquet.row.metadata", "parquet.avro.schema", "avro.schema", "iceberg.schema"}

// with returns s with further columns at its end.
func (s Schema) with(fields []Field) Schema {
	if len(fields) == 0 {
		return s
	}
	out := Schema{elements: slices.Clone(s.elements)}
	if len(out.elements) == 0 {
		out.elements = []format.SchemaElement{{Name: "table"}}
	}
	out.elements[0].NumChildren.Set(out.elements[0].NumChildren.V + int32(len(fields)))
	for _, f := range fields {
		e := format.SchemaElement{Name: f.Name, Type: thrift.New(format.Type(f.Kind)), RepetitionType: thrift.New(format.Required)}
		if f.Optional {
			e.RepetitionType.Set(format.Optional)
		}
		if f.Kind == parquet.ByteArray {
			e.LogicalType, e.ConvertedType = *parquet.String().Type().LogicalType(), thrift.New(deprecated.UTF8)
		}
		out.elements = append(out.elements, e)
	}
	for _, pair := range s.metadata {
		keep := !slices.Contains(columnLists, pair.Key)
		if pair.Key == arrowKey {
			pair.Value, keep = extendArrow(pair.Value, fields)
		}
		if keep {
			out.metadata = append(out.metadata, pair)
		}
	}
	return out
}
