package crypto

import "github.com/vennstream/venn/crypto/internal/abe"

// matchOnlyBody holds an index point for each item.
type matchOnlyBody struct{ pointBody }

func (matchOnlyBody) fill(e *Encrypter, _ int, items []Item, _ [32]byte) (bodyWire, []byte) {
	return bodyWire{Points: e.indexPoints(hashItems(e.key.params.deployment, e.manifest.Tag, items))}, nil
}

func (matchOnlyBody) fits(m *Manifest, i int, body *bodyWire) bool {
	return len(body.Points) == m.Layout.ItemsIn(i)*abe.G1Size && len(body.Items) == 0
}
