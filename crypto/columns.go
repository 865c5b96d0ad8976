package crypto

import (
	"bytes"
	"slices"

	"github.com/vennstream/venn/internal/codec"
	"github.com/vennstream/venn/internal/fault"
)

// Columns describes the parts of a set's IDs and payloads. It is sealed with
// the items, out of the broker's sight.
type Columns struct {
	_       struct{} `cbor:",toarray"`
	ID      []string
	Payload []string
	// Shapes say coarsely what each part of the IDs looks like, so that readers
	// can warn of sets that cannot match. They do not count towards the set ID.
	Shapes []string `cbor:"-"`

	sealedSize []byte // if the set states one
}

type columnsWire struct {
	_       struct{} `cbor:",toarray"`
	Names   Columns
	Shapes  []string
	Padding []byte // keeps the size of a batch from showing the shapes
}

var (
	namesFormat   = codec.Format[Columns]{Name: "column names", Version: 1, MaxBytes: maxColumnsBytes}
	columnsFormat = codec.Succeeding(
		codec.Format[columnsWire]{Name: namesFormat.Name, Version: 2, MaxBytes: maxColumnsBytes + 2*maxIDColumns*shapeSlot},
		namesFormat, func(c *Columns) *columnsWire { return &columnsWire{Names: *c} })
)

// shapeSlot is the room for one encoded shape, whatever its length.
const shapeSlot = maxShapeBytes + 2

func (c Columns) check() error {
	if len(c.Shapes) > maxIDColumns || slices.ContainsFunc(c.Shapes, func(s string) bool { return len(s) > maxShapeBytes }) {
		return fault.Inputf("a set has at most %d shapes, of at most %d bytes each", maxIDColumns, maxShapeBytes)
	}
	_, tooLong := namesFormat.Decode(namesFormat.Encode(&c))
	if _, err := columnsFormat.Decode(c.encode(int(columnsFormat.Version))); err != nil || tooLong != nil {
		return fault.Inputf("the column names must be UTF-8 and take at most %d bytes together", maxColumnsBytes)
	}
	return nil
}

func (c Columns) encode(version int) []byte {
	if version == 1 {
		return namesFormat.Encode(&c)
	}
	const shortest = 256 // from here on, CBOR gives a length in two bytes
	w := columnsWire{Names: c, Shapes: make([]string, len(c.Shapes))}
	blank := len(columnsFormat.Encode(&w))
	w.Shapes = c.Shapes
	w.Padding = make([]byte, shortest+len(c.Shapes)*shapeSlot-(len(columnsFormat.Encode(&w))-blank))
	copy(w.Padding, c.sealedSize)
	return columnsFormat.Encode(&w)
}

func decodeColumns(data []byte) (*Columns, error) {
	w, err := columnsFormat.Decode(data)
	if err != nil {
		return nil, err
	}
	if len(w.Shapes) > 0 {
		w.Names.Shapes = w.Shapes
	}
	if len(w.Padding) >= sealedSizeBytes && len(bytes.TrimLeft(w.Padding, "\x00")) > 0 {
		w.Names.sealedSize = w.Padding[:sealedSizeBytes]
	}
	return &w.Names, w.Names.check()
}
