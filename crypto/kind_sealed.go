package crypto

import (
	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"

	"github.com/vennstream/venn/crypto/internal/abe"
	"github.com/vennstream/venn/crypto/internal/curve"
	"github.com/vennstream/venn/crypto/internal/kdf"
)

// sealedBody holds an index point for each item, and the item under a key of its own.
type sealedBody struct{ pointBody }

func (sealedBody) fill(e *Encrypter, _ int, items []Item, digest [32]byte) (bodyWire, []byte) {
	layout := e.manifest.Layout
	size := layout.sealedSize()
	points := hashItems(e.key.params.deployment, e.manifest.Tag, items)
	body := bodyWire{Points: e.indexPoints(points), Items: make([]byte, len(items)*size)}
	e.withB().Pair(points, func(j int, gt *[bls.SizeOfGT]byte) {
		key := domainItemKey.Key(gt[:], digest[:])
		kdf.SealOnce(body.Items[j*size:j*size], key, items[j].pad(layout.Width))
	})
	return body, nil
}

func (sealedBody) fits(m *Manifest, i int, body *bodyWire) bool {
	n := m.Layout.ItemsIn(i)
	return len(body.Points) == n*abe.G1Size && len(body.Items) == n*m.Layout.sealedSize()
}

// itemPairer returns e(·, ĝ^b_k), which gives the keys of sealed items.
func (k *ClientKey) itemPairer() *curve.Pairer {
	b := domainB.Scalar(k.seed())
	return curve.NewPairer(abe.PowerOfG2(&b))
}
