package liartest

import (
	"bytes"
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/binary"
	"slices"

	"github.com/fxamacker/cbor/v2"

	"github.com/vennstream/venn/crypto"
)

// Package crypto signs only the manifests that it has made. A host writes its own
// software, so this file signs as docs/formats.md describes.

type record[T any] struct {
	_       struct{} `cbor:",toarray"`
	Name    string
	Version uint
	Body    T
}

type signed struct {
	_                           struct{} `cbor:",toarray"`
	Deployment, Body, Signature []byte
}

type clientKey struct {
	_           struct{} `cbor:",toarray"`
	Params      []byte
	Generations [][][]byte // each begins with its seed
}

var encoder = must(cbor.EncOptions{NilContainers: cbor.NilContainerAsEmpty}.EncMode())

func decode[T any](data []byte) (r record[T]) {
	check(cbor.Unmarshal(data, &r))
	return r
}

func framed(domain string, parts ...[]byte) (out []byte) {
	for _, part := range slices.Insert(parts, 0, []byte(domain)) {
		out = append(binary.BigEndian.AppendUint32(out, uint32(len(part))), part...)
	}
	return out
}

func signerOf(key *crypto.ClientKey) ed25519.PrivateKey {
	seed := decode[clientKey](key.Bytes()).Body.Generations[0][0]
	return ed25519.NewKeyFromSeed(must(hkdf.Key(sha256.New, seed, nil, string(framed("venn/v1/identity/signing")), ed25519.SeedSize)))
}

// resign returns m under a stand-in's signature, with its digests and memo, and with
// this layout and series.
func (f *forger) resign(m *crypto.Manifest, layout crypto.Layout, series *crypto.Series) []byte {
	key, outer := f.standIn(m.Client, m.Generation), decode[signed](m.Bytes())
	inner := decode[[]cbor.RawMessage](outer.Body.Body)
	replace := func(old, with any) {
		encoded := must(encoder.Marshal(old))
		at := slices.IndexFunc(inner.Body, func(field cbor.RawMessage) bool { return bytes.Equal(field, encoded) })
		inner.Body[at] = must(encoder.Marshal(with))
	}
	replace(m.Registration(), key.Registration())
	replace(m.Layout, layout)
	replace(m.Series, series)
	outer.Body.Body = must(encoder.Marshal(inner))
	digest := sha256.Sum256(framed("venn/v1/sign/manifest", outer.Body.Deployment, outer.Body.Body))
	outer.Body.Signature = ed25519.Sign(signerOf(key), digest[:])
	return must(key.Params().ParseManifest(must(encoder.Marshal(outer)))).Bytes() // it must pass for sound
}

// shift resigns a set of a short series with a chain in which each of the client's notes
// still opens, and stands for other slots. It returns nil for any other set.
func (f *forger) shift(m *crypto.Manifest) []byte {
	const ranksInARun = 3 // a run of marks takes the room of so many in a note
	chain := m.Chain()
	if chain == nil || chain[0].Added <= ranksInARun {
		return nil
	}
	marksOnly := crypto.Layout{Items: 1, BatchSize: m.Layout.BatchSize}
	parent := crypto.Link{Tag: m.Tag, Layout: marksOnly} // the ID digest covers only the last digest of the chain
	if len(chain) > 1 {
		parent.Digest = chain[len(chain)-2].Digest
	}
	chain[0].Added -= ranksInARun
	chain[0].Layout.Items = chain[0].Added + 1
	wedge := crypto.Link{Tag: m.Tag, Added: 1, Layout: marksOnly}
	earlier := slices.Concat([]crypto.Link{wedge}, chain, []crypto.Link{parent})
	return f.resign(m, marksOnly, &crypto.Series{Name: m.Series.Name, Earlier: earlier, Items: m.Series.Items})
}
