package crypto

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/vennstream/venn/crypto/internal/abe"
	"github.com/vennstream/venn/crypto/internal/kdf"
	"github.com/vennstream/venn/internal/codec"
)

// Batch is a verified part of an encrypted set. It stands alone: nothing else
// is needed to check or to index it.
type Batch struct {
	Manifest *Manifest
	Index    int // from 0

	header *abe.Header
	digest [32]byte // of everything in the clear
	body   []byte
}

type batchWire struct {
	_        struct{} `cbor:",toarray"`
	Manifest []byte
	Index    int
	Header   [abe.HeaderSize]byte
	Body     []byte // a sealed bodyWire and, in a series, a sealed note
}

var batchFormat = codec.Format[batchWire]{Name: "batch", Version: 1, MaxBytes: MaxMessageBytes}

func (w *batchWire) digest() [32]byte {
	return domainHeader.Hash(w.Manifest, kdf.Number(w.Index), w.Header[:])
}

// ParseBatch verifies a batch's certificate, signatures and header, and
// decodes it. The signatures are checked before any curve work.
func (p *Params) ParseBatch(data []byte) (*Batch, error) {
	var m *Manifest
	w, err := parseSigned(p, signBatch, batchFormat, data, func(w *batchWire) (key [32]byte, err error) {
		if m, err = p.ParseManifest(w.Manifest); err != nil {
			return key, err
		}
		return m.keys.Signing, nil
	})
	if err != nil {
		return nil, err
	}
	if w.Index < 0 || w.Index >= m.Layout.Batches() {
		return nil, fmt.Errorf("batch: it has number %d in a set of %d", w.Index, m.Layout.Batches())
	}
	header, err := abe.ParseHeader(w.Header)
	if err != nil {
		return nil, fmt.Errorf("batch header: %w", err)
	}
	b := &Batch{Manifest: m, Index: w.Index, header: header, digest: w.digest(), body: w.Body}
	if m.Series != nil {
		if b.body, _, err = m.Link().splitBody(w); err != nil {
			return nil, err
		}
	}
	return b, nil
}

type bodyWire struct {
	_       struct{} `cbor:",toarray"`
	Columns []byte   // in the version of the manifest
	Points  []byte   // compressed index points
	Items   []byte   // sealed items, in the same order; in a series, marks
}

var bodyFormat = codec.Format[bodyWire]{Name: "batch body", Version: 1, MaxBytes: MaxMessageBytes}

// Item is a member of a set. Items match when their IDs are equal.
type Item struct {
	ID      []byte
	Payload []byte // revealed with the ID, if that is shared
}

// A padded item is two 16-bit lengths, the ID, the payload, then zeros. The
// width is rounded up, which blurs the length of the longest item.
const (
	itemPrefix = 4
	widthStep  = 32
)

func paddedWidth(content int) int {
	return (itemPrefix + content + widthStep - 1) / widthStep * widthStep
}

func (it Item) pad(width int) []byte {
	b := make([]byte, width)
	binary.BigEndian.PutUint16(b, uint16(len(it.ID)))
	binary.BigEndian.PutUint16(b[2:], uint16(len(it.Payload)))
	copy(b[itemPrefix+copy(b[itemPrefix:], it.ID):], it.Payload)
	return b
}

func unpad(b []byte) (Item, error) {
	if len(b) >= itemPrefix {
		id, payload := int(binary.BigEndian.Uint16(b)), int(binary.BigEndian.Uint16(b[2:]))
		if b = b[itemPrefix:]; id <= MaxIDBytes && payload <= MaxPayloadBytes && id+payload <= len(b) {
			return Item{ID: b[:id:id], Payload: b[id : id+payload : id+payload]}, nil
		}
	}
	return Item{}, errors.New("its lengths are wrong")
}
