package crypto

import (
	"bytes"
	"io"
	"slices"
	"sync"

	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fr"

	"github.com/vennstream/venn/crypto/internal/abe"
	"github.com/vennstream/venn/crypto/internal/curve"
	"github.com/vennstream/venn/crypto/internal/kdf"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/sibling"
	"github.com/vennstream/venn/internal/variant"
)

// Encrypt is the paper's Enc: it returns the encoded batches of a set. Of
// items with equal IDs, the first counts.
//
// Encrypt one set for a tag. An aggregator that saw two would learn what they
// share; in the pipeline the archive refuses the second.
func (k *ClientKey) Encrypt(rand io.Reader, spec SetSpec, items []Item) ([][]byte, error) {
	draft, err := k.NewDraft(spec)
	if err != nil {
		return nil, err
	}
	items = spec.Order(k).Sort(items)
	for _, item := range items {
		if err := draft.Add(item); err != nil {
			return nil, err
		}
	}
	m, err := draft.Manifest()
	if err != nil {
		return nil, err
	}
	e, err := draft.Encrypter(m)
	if err != nil {
		return nil, err
	}
	batches := make([][]byte, m.Layout.Batches())
	for i := range batches {
		n := e.itemsIn(i)
		if batches[i], err = e.Batch(rand, i, items[:n]); err != nil {
			return nil, err
		}
		items = items[n:]
	}
	return batches, nil
}

// Sort returns the distinct items in order: element i has position i.
func (o *Order) Sort(items []Item) []Item {
	type ranked struct {
		rank [RankSize]byte
		Item
	}
	all := make([]ranked, len(items))
	for i, item := range items {
		all[i] = ranked{o.Rank(item.ID), item}
	}
	slices.SortStableFunc(all, func(a, b ranked) int { return bytes.Compare(a.rank[:], b.rank[:]) })
	sorted := make([]Item, 0, len(all))
	for _, r := range slices.CompactFunc(all, func(a, b ranked) bool { return a.rank == b.rank }) {
		sorted = append(sorted, r.Item)
	}
	return sorted
}

// Encrypter is the second pass over a set: it encrypts batches, in any order
// and concurrently.
type Encrypter struct {
	redacted
	key       *ClientKey
	manifest  *Manifest
	set       Link // the manifest, as the last of its chain
	columns   []byte
	marks     []byte
	seen      witness
	ranges    []rangeSum // by batch, if those are ranges
	dedicated *DedicatedKey
	sealer    *abe.Sealer
	a         fr.Element
	withB     func() *curve.Pairer
}

// Encrypter prepares to encrypt the drafted items under m, which is either the
// draft's own manifest or, to resume a set, an earlier one with the same set ID.
func (d *Draft) Encrypter(m *Manifest) (*Encrypter, error) {
	// A set ID is public, so another client could sign one beside a tag and
	// attributes of its choice. Only this key's signature vouches for those.
	k := d.key
	if setID, ids := d.digests(); m.keys != k.public() || m.SetID != setID || m.IDDigest != ids {
		return nil, fault.Inputf("the manifest describes another set")
	}
	columns := d.spec.Columns
	columns.sealedSize = d.sealedSize
	e := &Encrypter{
		key: k, manifest: m, set: m.Link(), marks: d.marks, columns: columns.encode(m.Version), seen: d.seen,
		dedicated: d.spec.Dedicated, a: domainA.Scalar(k.seed()), withB: sync.OnceValue(k.itemPairer),
	}
	var err error
	if d.kind == variant.Dedicated {
		e.ranges, err = d.ranges.sums(m.Layout)
	} else if m.Layout.BatchSize%d.seen.stride != 0 {
		err = fault.Inputf("the manifest has batches of %d items, and the draft planned for %d", m.Layout.BatchSize, d.seen.stride)
	}
	if err != nil {
		return nil, err
	}
	if e.sealer, err = k.sealer(m.Attributes.Labels(), d.spec.Dedicated); err != nil {
		return nil, err
	}
	return e, nil
}

// itemsIn returns how many items batch i takes.
func (e *Encrypter) itemsIn(i int) int {
	if e.ranges != nil {
		return e.ranges[i].count
	}
	return e.set.AddedIn(i)
}

// Batch encrypts batch i. The items must be those that the draft saw at
// positions from i times the layout's BatchSize, and any others are refused.
// In a series they are additions, and the last batches may have none. In a
// dedicated set without rules, they are those whose ranks begin with the bits of i.
func (e *Encrypter) Batch(rand io.Reader, i int, items []Item) ([]byte, error) {
	if e.ranges != nil {
		return e.Range(sibling.Token{}, rand, i, e.dedicated.tokens(e.manifest.Tag, items))
	}
	layout := e.manifest.Layout
	if i < 0 || i >= layout.Batches() || len(items) != e.set.AddedIn(i) || !e.seen.saw(i*layout.BatchSize, items) {
		return nil, fault.Inputf("these %d items are not batch %d of the set", len(items), i)
	}
	return e.seal(rand, i, func(digest [32]byte) (bodyWire, []byte) {
		return bodyKinds[e.manifest.kind].fill(e, i, items, digest)
	})
}

// seal locks the body that fill returns under the set's attributes, and signs the batch.
func (e *Encrypter) seal(rand io.Reader, i int, fill func(digest [32]byte) (body bodyWire, note []byte)) ([]byte, error) {
	header, secret, err := e.sealer.Seal(rand)
	if err != nil {
		return nil, err
	}
	w := batchWire{Manifest: e.manifest.encoded, Index: i, Header: header.Bytes()}
	digest := w.digest()
	body, note := fill(digest)
	body.Columns = e.columns
	w.Body = append(kdf.SealOnce(nil, domainBodyKey.Key(secret, digest[:]), bodyFormat.Encode(&body)), note...)
	return e.key.params.sign(signBatch, e.key.signer, batchFormat.Encode(&w)), nil
}

// indexPoints returns P^a_k for each P, compressed.
func (e *Encrypter) indexPoints(points []bls.G1Affine) []byte {
	return abe.Compress(curve.Mul(points, &e.a))
}

// hashItems returns P = HashToG1(deployment, tag, ID) for each item.
func hashItems(deployment Deployment, tag string, items []Item) []bls.G1Affine {
	return hashUnder(itemDST, deployment, tag, items)
}

func hashUnder(dst []byte, deployment Deployment, scope string, items []Item) []bls.G1Affine {
	prefix := slices.Clip(kdf.Append(nil, deployment[:], []byte(scope)))
	messages := make([][]byte, len(items))
	for i, item := range items {
		messages[i] = kdf.Append(prefix, item.ID)
	}
	return curve.HashToG1(dst, messages)
}
