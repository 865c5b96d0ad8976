package crypto

import (
	"github.com/vennstream/venn/internal/codec"
	"github.com/vennstream/venn/policy"
)

type manifestWireV1 struct {
	_           struct{} `cbor:",toarray"`
	Certificate []byte
	Tag         string
	Attributes  policy.Set
	Recipe      Recipe
	Layout      Layout
	SetID       [32]byte
	IDDigest    [32]byte
}

var manifestFormatV1 = codec.Format[manifestWireV1]{Name: "manifest", Version: 1, MaxBytes: maxManifestBytes}

func (w *manifestWireV1) upgrade() *manifestWireV2 {
	return &manifestWireV2{
		Certificate: w.Certificate, Tag: w.Tag, Attributes: w.Attributes, Recipe: w.Recipe,
		Layout: w.Layout, SetID: w.SetID, IDDigest: w.IDDigest,
	}
}

type manifestWireV2 struct {
	_           struct{} `cbor:",toarray"`
	Certificate []byte
	Tag         string
	Attributes  policy.Set
	Recipe      Recipe
	Layout      Layout
	SetID       [32]byte
	IDDigest    [32]byte
	Memo        []byte
	Series      *Series
}

var manifestFormatV2 = codec.Succeeding(
	codec.Format[manifestWireV2]{Name: "manifest", Version: 2, MaxBytes: maxManifestBytes},
	manifestFormatV1, (*manifestWireV1).upgrade)

func (w *manifestWireV2) upgrade() *manifestWire {
	return &manifestWire{
		Certificate: w.Certificate, Tag: w.Tag, Attributes: w.Attributes, Recipe: w.Recipe,
		Layout: w.Layout, SetID: w.SetID, IDDigest: w.IDDigest, Memo: w.Memo, Series: w.Series,
	}
}
