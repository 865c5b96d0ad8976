package codec

import (
	"bytes"
	"encoding/hex"
	"errors"
	"reflect"
	"strings"
	"testing"
)

type sample struct {
	_      struct{} `cbor:",toarray"`
	Number int
	Fixed  [2]byte
	Text   string
	List   []int
	Map    map[int]bool
}

var sampleFormat = Format[sample]{Name: "s", Version: 1, MaxBytes: 64}

// genuine is ["s", 1, [5, h'aabb', "hi", [7], {1: true, 2: false}]].
const genuine = "83 6173 01 85 05 42aabb 626869 8107 a201f502f4"

func unhex(text string) []byte { return must(hex.DecodeString(strings.ReplaceAll(text, " ", ""))) }

func wantRefused[T any](t *testing.T, f Format[T], data []byte, reason string) {
	t.Helper()
	if v, err := f.Decode(data); v != nil || !errors.Is(err, ErrMalformed) || !strings.Contains(err.Error(), reason) {
		t.Errorf("Decode(%.40x): error = %v; want ErrMalformed with %q", data, err, reason)
	}
}

func TestKnownEncoding(t *testing.T) {
	want := &sample{Number: 5, Fixed: [2]byte{0xaa, 0xbb}, Text: "hi", List: []int{7}, Map: map[int]bool{2: false, 1: true}}
	data := sampleFormat.Encode(want)
	if !bytes.Equal(data, unhex(genuine)) {
		t.Errorf("Encode = %x", data)
	}
	if got, err := sampleFormat.Decode(data); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("Decode = %+v, %v", got, err)
	}
}

func TestNilAndEmptyEncodeAlike(t *testing.T) {
	if a, b := sampleFormat.Encode(&sample{}), sampleFormat.Encode(&sample{List: []int{}, Map: map[int]bool{}}); !bytes.Equal(a, b) {
		t.Errorf("%x and %x differ", a, b)
	}
}

func TestShortInputAndTrailingBytesAreRefused(t *testing.T) {
	data := unhex(genuine)
	for n := range data {
		wantRefused(t, sampleFormat, data[:n], "truncated")
	}
	wantRefused(t, sampleFormat, append(data, 0), "damaged")
}

func TestOnlyTheCanonicalFormIsAccepted(t *testing.T) {
	const fields, damaged = "fields do not fit", "damaged"
	for _, c := range []struct{ name, from, to, reason string }{
		{"later version", "6173 01", "6173 02", "version 2 and this build reads version 1"},
		{"version zero", "6173 01", "6173 00", "version 0"},
		{"other kind", "6173", "6174", "another kind"},
		{"non-shortest version", "6173 01", "6173 1801", fields},
		{"non-shortest integer", "85 05", "85 1805", fields},
		{"non-shortest text length", "626869", "78026869", fields},
		{"non-shortest array length", "8107", "980107", fields},
		{"fixed array to pad", "42aabb", "41aa", fields},
		{"fixed array to cut", "42aabb", "43aabb00", fields},
		{"fixed array of integers", "42aabb", "8218aa18bb", fields},
		{"missing field", "85 05", "84", fields},
		{"extra field", "85 05", "86 05 05", fields},
		{"null for an integer", "85 05", "85 f6", fields},
		{"null for a list", "8107", "f6", fields},
		{"float for an integer", "85 05", "85 f94500", fields},
		{"integer overflow", "85 05", "85 1bffffffffffffffff", fields},
		{"bytes for text", "626869", "426869", fields},
		{"invalid UTF-8", "626869", "62ffff", fields},
		{"unsorted keys", "01f502f4", "02f401f5", fields},
		{"duplicate keys", "01f502f4", "01f501f5", fields},
		{"tag", "85 05", "85 c24105", damaged},
		{"self-described CBOR", "83 6173", "d9d9f7 83 6173", damaged},
		{"indefinite array", "8107", "9f07ff", damaged},
		{"indefinite text", "626869", "7f626869ff", damaged},
		{"length past the end", "42aabb", "5b7fffffffffffffff", damaged},
	} {
		t.Run(c.name, func(t *testing.T) {
			wantRefused(t, sampleFormat, unhex(strings.Replace(genuine, c.from, c.to, 1)), c.reason)
		})
	}
}

type nest []nest

func TestLimitsHoldAtTheirBoundaries(t *testing.T) {
	data := unhex(genuine)
	exact := Format[sample]{Name: "s", Version: 1, MaxBytes: len(data)}
	must(exact.Decode(data))
	exact.MaxBytes--
	wantRefused(t, exact, data, "over the limit")

	nested, deepest := Format[nest]{Name: "n", Version: 1, MaxBytes: 1 << 20}, nest{}
	for range maxNesting - 2 { // the record and the innermost array are levels too
		deepest = nest{deepest}
	}
	widest := make(nest, maxElements)
	for _, c := range [][2]nest{{deepest, {deepest}}, {widest, append(widest, nil)}} {
		must(nested.Decode(nested.Encode(&c[0])))
		wantRefused(t, nested, nested.Encode(&c[1]), "damaged")
	}
}

func TestErrorsQuoteNothingOfTheRecord(t *testing.T) {
	const secret = "hunter2"
	for _, name := range []string{"s", secret} {
		text := secret
		_, err := sampleFormat.Decode(Format[string]{Name: name, Version: 1}.Encode(&text))
		if err == nil || strings.Contains(err.Error(), secret) {
			t.Errorf("error = %v", err)
		}
	}
}
