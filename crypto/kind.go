package crypto

import (
	"errors"

	"github.com/vennstream/venn/internal/sibling"
	"github.com/vennstream/venn/internal/variant"
)

// bodyKind is what the kind of a set decides about its batches.
type bodyKind interface {
	// layout returns that of a draft whose longest item has so many bytes.
	layout(d *Draft, longest int) Layout
	checkLayout(w *manifestWire) error
	// fill returns the body of batch i, without its columns, and what follows the
	// sealed body. The digest is that of the batch's header.
	fill(e *Encrypter, i int, items []Item, digest [32]byte) (body bodyWire, note []byte)
	// fits reports whether a body has the size that the manifest gives batch i.
	fits(m *Manifest, i int, body *bodyWire) bool
	// entries indexes a body that fits.
	entries(g *GrantKey, member *member, b *Batch, body *bodyWire) ([]Entry, error)
}

var bodyKinds = map[*variant.Kind]bodyKind{
	variant.Sealed:          sealedBody{},
	variant.MatchOnly:       matchOnlyBody{},
	variant.Linked:          matchOnlyBody{},
	variant.Series:          seriesBody{},
	variant.Dedicated:       rangeBody{},
	variant.DedicatedLinked: tokenBody{},
}

// pointBody is what the kinds have in common that hold index points.
type pointBody struct{}

func (pointBody) layout(d *Draft, longest int) Layout {
	layout := Layout{Items: d.items + markRuns(Slots(d.earlier)), Payload: d.payload}
	if !d.spec.MatchOnly {
		layout.Width = paddedWidth(longest)
	}
	layout.BatchSize = d.spec.batchSize(layout.maxBatchSize())
	return layout
}

func (pointBody) checkLayout(w *manifestWire) error {
	return errors.Join(w.Layout.check(w.Layout.maxBatchSize()), w.Series.check(w.Layout))
}

func (pointBody) entries(g *GrantKey, member *member, b *Batch, body *bodyWire) ([]Entry, error) {
	return g.pair(member, b, body)
}

// Kind names the kind of the set.
func (m *Manifest) Kind(sibling.Token) *variant.Kind { return m.kind }

func (w *manifestWire) kind() (*variant.Kind, error) {
	return variant.KindOf(variant.Traits{
		MatchOnly: w.Layout.Width == 0,
		Series:    w.Series != nil,
		Rules:     w.Recipe.Rules() > 0,
		Dedicated: w.Dedication != nil,
	})
}

func (s *SetSpec) kind() (*variant.Kind, error) {
	return variant.KindOf(variant.Traits{
		MatchOnly: s.MatchOnly,
		Series:    s.Series != "",
		Rules:     s.Recipe.Rules() > 0,
		Dedicated: s.Dedicated != nil,
	})
}

// result is nil for what no grant can reveal.
func (r Reveal) result() *variant.Result { return variant.ResultNamed(string(r)) }

// opensItems reports whether the grant has reveal keys.
func (g *Grant) opensItems() bool { return g.Reveal.result().OpensItems }
