// Package codec is the one strict, versioned CBOR encoding behind everything
// Venn stores or sends.
//
// A record is the array [name, version, body]. Decoding accepts only the bytes
// that encoding would produce, so duplicate keys, unknown or missing fields,
// tags, padded arrays and non-shortest forms are all refused by one rule.
package codec

import (
	"bytes"
	"errors"
	"fmt"
	"sync"

	"github.com/fxamacker/cbor/v2"
)

// Limits that the CBOR decoder applies before it allocates.
const (
	maxNesting  = 12
	maxElements = 1 << 17
)

var (
	encoder = must(cbor.EncOptions{
		Sort:          cbor.SortCoreDeterministic,
		NilContainers: cbor.NilContainerAsEmpty,
		Time:          cbor.TimeRFC3339NanoUTC,
	}.UserBufferEncMode())
	decoder = must(cbor.DecOptions{
		DupMapKey:         cbor.DupMapKeyEnforcedAPF,
		IndefLength:       cbor.IndefLengthForbidden,
		TagsMd:            cbor.TagsForbidden,
		ExtraReturnErrors: cbor.ExtraDecErrorUnknownField,
		MaxNestedLevels:   maxNesting,
		MaxArrayElements:  maxElements,
	}.DecMode())
)

// ErrMalformed matches every error that Decode returns.
var ErrMalformed = errors.New("malformed")

// Format is one version of one kind of record. T is a struct tagged toarray:
// the order of its fields is the format.
type Format[T any] struct {
	Name     string
	Version  uint
	MaxBytes int

	older func([]byte) (*T, error) // decodes the earlier versions
}

// Succeeding returns f, now also decoding what old decodes, through upgrade.
func Succeeding[T, O any](f Format[T], old Format[O], upgrade func(*O) *T) Format[T] {
	f.older = func(data []byte) (*T, error) {
		v, err := old.Decode(data)
		if err != nil {
			return nil, err
		}
		return upgrade(v), nil
	}
	return f
}

// Widening is Succeeding for a version whose fields are those of the one before.
func (f Format[T]) Widening() Format[T] {
	return Succeeding(f, f.At(f.Version-1), func(v *T) *T { return v })
}

// At returns the format that has f's fields under another version, and no other.
func (f Format[T]) At(version uint) Format[T] {
	return Format[T]{Name: f.Name, Version: version, MaxBytes: f.MaxBytes}
}

// Peek returns the name and version that data claims, from its first bytes. They
// are zero if it is no record.
func Peek(data []byte) (name string, version uint) {
	const arrayOfThree = 0x83
	if len(data) == 0 || data[0] != arrayOfThree {
		return "", 0
	}
	rest, err := decoder.UnmarshalFirst(data[1:], &name)
	if err == nil {
		_, err = decoder.UnmarshalFirst(rest, &version)
	}
	if err != nil {
		return "", 0
	}
	return name, version
}

type record[T any] struct {
	_       struct{} `cbor:",toarray"`
	Name    string
	Version uint
	Body    T
}

// Encode returns the record of v.
func (f Format[T]) Encode(v *T) []byte {
	return must(encoder.Marshal(record[*T]{Name: f.Name, Version: f.Version, Body: v}))
}

// Decode parses a record of this format, or of a version that it succeeds.
func (f Format[T]) Decode(data []byte) (*T, error) {
	if f.older != nil {
		if name, version := Peek(data); name == f.Name && version < f.Version {
			return f.older(data)
		}
	}
	if len(data) > f.MaxBytes {
		return nil, fmt.Errorf("%w %s: %d bytes, over the limit of %d", ErrMalformed, f.Name, len(data), f.MaxBytes)
	}
	var r record[T]
	if decoder.Unmarshal(data, &r) != nil || !f.encodesTo(&r.Body, data) {
		return nil, fmt.Errorf("%w %s: %s", ErrMalformed, f.Name, f.diagnose(data))
	}
	return &r.Body, nil
}

// diagnose says why data was refused without quoting it: it may be secret.
func (f Format[T]) diagnose(data []byte) string {
	var r record[cbor.RawMessage]
	switch err := decoder.Unmarshal(data, &r); {
	case err != nil:
		return "it is truncated, damaged or not a Venn record"
	case r.Name != f.Name:
		return "it is another kind of record"
	case r.Version != f.Version:
		return fmt.Sprintf("it has format version %d and this build reads version %d; upgrade Venn", r.Version, f.Version)
	default:
		return "its fields do not fit the format"
	}
}

// must is for errors that only a wrong option or type in the program can cause.
func must[T any](v T, err error) T {
	if err != nil {
		panic("codec: " + err.Error())
	}
	return v
}

// scratch spares each decoding of a batch a megabyte of garbage.
var scratch = sync.Pool{New: func() any { return new(bytes.Buffer) }}

func (f Format[T]) encodesTo(v *T, data []byte) bool {
	encoded := scratch.Get().(*bytes.Buffer)
	defer scratch.Put(encoded)
	encoded.Reset()
	err := encoder.MarshalToBuffer(record[*T]{Name: f.Name, Version: f.Version, Body: v}, encoded)
	return err == nil && bytes.Equal(encoded.Bytes(), data)
}
