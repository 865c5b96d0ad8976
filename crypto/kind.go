package crypto

import (
	"github.com/vennstream/venn/internal/sibling"
	"github.com/vennstream/venn/internal/variant"
)

// bodyKind is what the kind of a set decides about the bodies of its batches.
type bodyKind interface {
	// fill returns the body of batch i, without its columns, and what follows the
	// sealed body. The digest is that of the batch's header.
	fill(e *Encrypter, i int, items []Item, digest [32]byte) (body bodyWire, note []byte)
	// fits reports whether a body has the size that the manifest gives batch i.
	fits(m *Manifest, i int, body *bodyWire) bool
}

var bodyKinds = map[*variant.Kind]bodyKind{
	variant.Sealed:    sealedBody{},
	variant.MatchOnly: matchOnlyBody{},
	variant.Linked:    matchOnlyBody{},
	variant.Series:    seriesBody{},
}

// Kind names the kind of the set.
func (m *Manifest) Kind(sibling.Token) *variant.Kind { return m.kind }

func (w *manifestWire) kind() (*variant.Kind, error) {
	return variant.KindOf(variant.Traits{
		MatchOnly: w.Layout.Width == 0,
		Series:    w.Series != nil,
		Rules:     w.Recipe.Rules() > 0,
	})
}

// result is nil for what no grant can reveal.
func (r Reveal) result() *variant.Result { return variant.ResultNamed(string(r)) }

// opensItems reports whether the grant has reveal keys.
func (g *Grant) opensItems() bool { return g.Reveal.result().OpensItems }
