package crypto

import (
	"cmp"

	"github.com/vennstream/venn/internal/fault"
)

// tokenBody is a batch of a dedicated set with linking rules. A position must fix the
// record and the rule, so it has a token wherever a reusable set has an index point.
type tokenBody struct{}

const maxTokenItems = 32 << 10

func (tokenBody) layout(d *Draft, _ int) Layout {
	return Layout{Items: d.items, BatchSize: d.spec.batchSize(maxTokenItems)}
}

func (tokenBody) checkLayout(w *manifestWire) error {
	if w.Dedication.Items != w.Layout.Items {
		return fault.Inputf("the set's layout does not follow from its size")
	}
	return cmp.Or(CheckName(w.Dedication.Grant), w.Layout.check(maxTokenItems))
}

func (tokenBody) fill(e *Encrypter, _ int, items []Item, _ [32]byte) (bodyWire, []byte) {
	return bodyWire{Points: e.dedicated.tokens(e.manifest.Tag, items)}, nil
}

func (tokenBody) fits(m *Manifest, i int, body *bodyWire) bool {
	return len(body.Points) == m.Layout.ItemsIn(i)*TokenSize && len(body.Items) == 0
}

// entries keys the tokens again, so that no member can steer or foresee the shuffle.
func (tokenBody) entries(g *GrantKey, _ *member, b *Batch, body *bodyWire) ([]Entry, error) {
	n, first := len(body.Points)/TokenSize, b.Index*b.Manifest.Layout.BatchSize
	entries, all := make([]Entry, n), make([]byte, n*entryGeneration)
	for i := range entries {
		token := g.token(body.Points[i*TokenSize:][:TokenSize])
		entries[i] = AppendEntry(all[i*entryGeneration:][:0:entryGeneration], token[:TokenSize], first+i)
	}
	return entries, nil
}
