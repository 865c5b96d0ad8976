package crypto

import (
	"cmp"
	"crypto/cipher"
	"errors"
	"fmt"
	"unicode/utf8"

	"github.com/vennstream/venn/crypto/internal/abe"
	"github.com/vennstream/venn/crypto/internal/kdf"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/sibling"
)

// Series places a set in a series, where it encrypts only what its parent lacks.
//
// The sets from one that has no parent down to this one are its chain. Every item
// that a set of the chain added has a slot, counted from the start of the chain,
// and that is its position. A set consists of its own additions, and of the
// earlier slots that it marks with a bit.
type Series struct {
	_       struct{} `cbor:",toarray"`
	Name    string
	Earlier []Link // the rest of the chain: the oldest first, the parent last
	Items   int    // of the whole set, padding included
	Added   int
	Removed int
}

// Link is one set of a chain. The Items of its Layout are its additions, followed
// by its marks in runs of the size of an index point.
type Link struct {
	_      struct{} `cbor:",toarray"`
	Tag    string
	Digest [32]byte // of its manifest
	Added  int
	Layout Layout
}

const (
	markRun  = abe.G1Size // bytes
	maxLinks = 128
	maxSlots = 4 * MaxItems
)

// Slots returns the number of slots in a chain.
func Slots(chain []Link) (slots int) {
	for _, l := range chain {
		slots += l.Added
	}
	return slots
}

func markRuns(slots int) int { return (slots + 8*markRun - 1) / (8 * markRun) }

// AddedIn returns the number of additions in batch i.
func (l Link) AddedIn(i int) int {
	return max(0, min(l.Layout.BatchSize, l.Added-i*l.Layout.BatchSize))
}

// MarksIn returns which bytes of the set's marks batch i holds.
func (l Link) MarksIn(i int) (first, end int) {
	run := max(0, i*l.Layout.BatchSize-l.Added)
	return run * markRun, (run + l.Layout.ItemsIn(i) - l.AddedIn(i)) * markRun
}

// Link describes the set as part of a chain. Outside a series, it adds all its items.
func (m *Manifest) Link() Link {
	l := Link{Tag: m.Tag, Digest: m.Digest(), Added: m.Layout.Items, Layout: m.Layout}
	if m.Series != nil {
		l.Added = m.Series.Added
	}
	return l
}

// Chain returns the chain that ends in the set, or nil outside a series.
func (m *Manifest) Chain() []Link {
	if m.Series == nil {
		return nil
	}
	return append(append([]Link{}, m.Series.Earlier...), m.Link())
}

// HasRoom reports whether a manifest can describe a child of the set.
func (m *Manifest) HasRoom() bool {
	const tagsAndLink = 2 << 10
	return m.Series != nil && len(m.Series.Earlier)+1 < maxLinks && len(m.encoded)+MaxMemoBytes+tagsAndLink < maxManifestBytes
}

// Parent returns the tag of the set's parent, which is empty if it starts a chain.
func (s *Series) Parent() string {
	if len(s.Earlier) == 0 {
		return ""
	}
	return s.Earlier[len(s.Earlier)-1].Tag
}

// String names the series, which may be nil.
func (s *Series) String() string {
	if s == nil {
		return "no series"
	}
	return fmt.Sprintf("series %q", s.Name)
}

// CheckSeries returns an error that names both clients unless their sets are in
// one series, or in none. Other sets have no token in common.
func CheckSeries(clientA string, a *Series, clientB string, b *Series) error {
	if a.String() == b.String() {
		return nil
	}
	return fmt.Errorf("the clients must publish in the same series: %s used %s, and %s used %s", clientA, a, clientB, b)
}

func (s *Series) check(own Layout) error {
	switch {
	case s == nil:
		return nil
	case s.Name == "" || len(s.Name) > MaxTagBytes || !utf8.ValidString(s.Name):
		return fault.Inputf("the name of a series is 1 to %d bytes of UTF-8", MaxTagBytes)
	case s.Items > MaxItems:
		return fault.Inputf("the set has %d items; in a series the limit is %d", s.Items, MaxItems)
	case len(s.Earlier) >= maxLinks || s.Added > s.Items || s.Removed < 0 || s.Removed > MaxItems:
		return fault.Inputf("the set has an impossible chain")
	}
	slots := 0
	for _, l := range append(s.Earlier[:len(s.Earlier):len(s.Earlier)], Link{Tag: s.Name, Added: s.Added, Layout: own}) {
		if err := cmp.Or(CheckTag(l.Tag), l.Layout.check(l.Layout.maxBatchSize())); err != nil {
			return err
		}
		if l.Added < 0 || l.Added > maxSlots-slots || l.Layout.Width != 0 || l.Layout.Items != l.Added+markRuns(slots) {
			return fault.Inputf("the set has an impossible chain")
		}
		slots += l.Added
	}
	return nil
}

// SeriesOf returns the Series of an encoded manifest, or nil. It verifies nothing,
// and is for manifests that were verified before they were stored.
func (p *Params) SeriesOf(manifest []byte) *Series {
	series, _ := p.PlacementOf(sibling.Token{}, manifest)
	return series
}

// A batch's note is what its client seals to itself, after the body: the ranks of
// the additions, and the marks.

func (l Link) noteSize(i int) int {
	first, end := l.MarksIn(i)
	return l.AddedIn(i)*RankSize + end - first + kdf.BoxOverhead
}

func (k *ClientKey) noteBox(l Link, batch int) cipher.AEAD {
	return kdf.Box(domainNoteKey.Key(k.seed(), l.Digest[:], kdf.Number(batch)))
}

// splitBody returns the sealed body of a batch, and its sealed note.
func (l Link) splitBody(w *batchWire) (body, note []byte, _ error) {
	if w.Index < 0 || w.Index >= l.Layout.Batches() || len(w.Body) < l.noteSize(w.Index) {
		return nil, nil, errors.New("batch: it has no note")
	}
	at := len(w.Body) - l.noteSize(w.Index)
	return w.Body[:at], w.Body[at:], nil
}

// NoteOf returns the part of an encoded batch of a series that only its client can
// open. Like SeriesOf, it verifies nothing.
func (p *Params) NoteOf(batch []byte) ([]byte, error) {
	if w := peek(p, batchFormat, batch); w != nil {
		if m := peek(p, manifestFormat, w.Manifest); m != nil && m.Series != nil && m.Series.check(m.Layout) == nil {
			_, note, err := Link{Added: m.Series.Added, Layout: m.Layout}.splitBody(w)
			return note, err
		}
	}
	return nil, fault.Inputf("the batch belongs to no series")
}

// OpenNote returns, from the note of batch i of a set that this key made, the
// ranks of the batch's additions, one after the other, and its part of the marks.
func (k *ClientKey) OpenNote(l Link, i int, note []byte) (ranks, marks []byte, _ error) {
	plain, err := k.noteBox(l, i).Open(nil, nil, note, nil)
	if err != nil || len(note) != l.noteSize(i) {
		return nil, nil, fmt.Errorf("the note of batch %d of round %q does not open", i, l.Tag)
	}
	at := l.AddedIn(i) * RankSize
	return plain[:at], plain[at:], nil
}
