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
	}.EncMode())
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

// Decode parses a record of exactly this format.
func (f Format[T]) Decode(data []byte) (*T, error) {
	if len(data) > f.MaxBytes {
		return nil, fmt.Errorf("%w %s: %d bytes, over the limit of %d", ErrMalformed, f.Name, len(data), f.MaxBytes)
	}
	var r record[T]
	if decoder.Unmarshal(data, &r) != nil || !bytes.Equal(f.Encode(&r.Body), data) {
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
