// Package memo is what a client notes of a set for itself: how the IDs were formed,
// how many there were, and a sample of them. The memo is sealed in the set's manifest.
package memo

import (
	"encoding/binary"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/codec"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/linkage"
)

// Memo describes one set. Its encoded length does not depend on the number of IDs.
type Memo struct {
	_       struct{} `cbor:",toarray"`
	Columns []string // of the ID
	// Fields has, for each field of linking rules, the places of its cells in Columns.
	Fields           [][]int
	Steps            []string // by column or field, with their spelling
	Missing          []string
	KeepPlaceholders bool
	Distinct         Count // of the IDs, without padding
	Sample           Sample

	rules *linkage.Rules // from the manifest
}

var format = codec.Format[Memo]{Name: "memo", Version: 1, MaxBytes: crypto.MaxMemoBytes}

// Encode returns the memo as a draft takes it.
func (m *Memo) Encode() []byte { return format.Encode(m) }

// Check refuses a memo that could not be read back. Only the names of the columns can
// cause that, since under linking rules no other part of a set has them.
func (m *Memo) Check() error {
	if _, err := format.Decode(m.Encode()); err != nil {
		return fault.Inputf("the names of the ID columns are too long together, or are not UTF-8; " +
			"list only those that hold a field")
	}
	return nil
}

// CheckMissing refuses missing values that might not fit beside the longest names.
func CheckMissing(values []string) error {
	const maxValues, maxBytes = 64, 512
	text := strings.Join(values, " ")
	if len(values) > maxValues || len(text) > maxBytes || !utf8.ValidString(text) {
		return fault.Inputf("a set has at most %d missing values, of %d bytes of UTF-8 together", maxValues, maxBytes)
	}
	return nil
}

// Recall returns nil unless there is a manifest, and it has a memo that this key and
// this build can read.
func Recall(key *crypto.ClientKey, manifest *crypto.Manifest) *Memo {
	if manifest == nil {
		return nil
	}
	data, _ := key.Recall(manifest) // without data, decoding fails
	m, _ := format.Decode(data)
	if m == nil {
		return nil
	}
	rules, err := linkage.FromRecipe(manifest.Recipe)
	if err != nil {
		return nil
	}
	m.rules = rules
	if !m.hasParts(manifest.Recipe.IDColumns) {
		return nil
	}
	return m
}

// hasParts reports whether the memo describes an ID of n parts.
func (m *Memo) hasParts(n int) bool {
	parts := len(m.Columns)
	if m.rules != nil {
		parts = len(m.Fields)
	}
	outside := func(place int) bool { return place < 0 || place >= len(m.Columns) }
	return parts == n && len(m.Steps) == n && !slices.ContainsFunc(slices.Concat(m.Fields...), outside)
}

// FieldColumns names, for a recalled memo, the columns of each field of the set's
// linking rules. It returns nil if the set has none.
func (m *Memo) FieldColumns() map[string][]string {
	if m.rules == nil {
		return nil
	}
	fields := map[string][]string{}
	for k, places := range m.Fields {
		var columns []string
		for _, place := range places {
			columns = append(columns, m.Columns[place])
		}
		fields[m.rules.Fields[k]] = columns
	}
	return fields
}

// Count is a number whose encoding has a fixed length.
type Count [8]byte

// CountOf returns n as a Count.
func CountOf(n int) Count { return Count(binary.BigEndian.AppendUint64(nil, uint64(n))) }

// Int reverses CountOf.
func (c Count) Int() int { return int(binary.BigEndian.Uint64(c[:])) }
