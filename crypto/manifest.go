package crypto

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/vennstream/venn/crypto/internal/kdf"
	"github.com/vennstream/venn/internal/codec"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/sibling"
	"github.com/vennstream/venn/internal/variant"
	"github.com/vennstream/venn/policy"
)

// Recipe says how a set's IDs were formed. Sets with different recipes would
// match by accident only, so they are not intersected. For a set that is linked by
// rules, IDColumns counts their fields, and Normalizers holds the rules too.
type Recipe struct {
	_           struct{} `cbor:",toarray"`
	IDColumns   int
	Normalizers []string
}

// Rules returns the number of linking rules. A set that has any is match-only, and
// has so many items for each record: see [Draft.AddRecord].
func (r Recipe) Rules() (n int) {
	for _, entry := range r.Normalizers {
		if strings.HasPrefix(entry, "rule:") {
			n++
		}
	}
	return n
}

// String describes the recipe.
func (r Recipe) String() string {
	if n := r.Rules(); n > 0 {
		digest := sha256.Sum256([]byte(strings.Join(r.Normalizers, "\n")))
		return fmt.Sprintf("%d linking rule(s) on %d field(s), with digest %x", n, r.IDColumns, digest[:4])
	}
	return r.spelt()
}

func (r Recipe) spelt() string {
	normalizers := "none"
	if len(r.Normalizers) > 0 {
		normalizers = strings.Join(r.Normalizers, ",")
	}
	return fmt.Sprintf("%d ID column(s), normalisers %s", r.IDColumns, normalizers)
}

// Layout is the shape of an encrypted set.
type Layout struct {
	_         struct{} `cbor:",toarray"`
	Items     int      // padding included
	BatchSize int      // items in each batch but the last
	Width     int      // bytes of a padded item; 0 in a match-only set
	Payload   bool     // whether items carry payloads
}

// Batches returns the number of batches. An empty set has one.
func (l Layout) Batches() int { return max(1, (l.Items+l.BatchSize-1)/l.BatchSize) }

// ItemsIn returns the number of items in batch i.
func (l Layout) ItemsIn(i int) int { return min(l.BatchSize, l.Items-i*l.BatchSize) }

// sealedSize returns the length of one sealed item.
func (l Layout) sealedSize() int {
	if l.Width == 0 {
		return 0
	}
	return l.Width + kdf.Overhead
}

func (l Layout) maxBatchSize() int {
	return min(maxBatchItems, maxBatchEntries/(entrySealed+l.sealedSize()))
}

// check is for a kind of set whose batches hold at most so many items.
func (l Layout) check(maxBatchSize int) error {
	switch {
	case l.Items < 0 || l.Items > maxSetItems:
		return fault.Inputf("the set has %d items; the limit is %d", l.Items, maxSetItems)
	case l.Width < 0 || l.Width%widthStep != 0 || l.Width > paddedWidth(MaxIDBytes+MaxPayloadBytes) || l.Payload && l.Width == 0:
		return fault.Inputf("the set has an impossible item width")
	case l.BatchSize < 1 || l.BatchSize > maxBatchSize:
		return fault.Inputf("the batch size is %d; for these items it must be from 1 to %d", l.BatchSize, maxBatchSize)
	case l.Batches() > maxBatches:
		return fault.Inputf("the set needs %d batches; the limit is %d: shorten the payload or split the set", l.Batches(), maxBatches)
	}
	return nil
}

// Manifest is a client's signed, public description of one set. Every batch of
// the set carries it. Do not modify its fields.
type Manifest struct {
	Client     string
	Generation int
	Tag        string
	Attributes policy.Set
	Recipe     Recipe
	Layout     Layout
	Series     *Series     // nil outside one
	Dedication *Dedication // nil in a set that any grant can use
	// SetID is a keyed digest of the content and of the SetSpec, apart from
	// its Stamp and BatchSize. Only the client can compute it.
	SetID [32]byte
	// IDDigest is the same for the IDs alone.
	IDDigest [32]byte
	// Version is that of the set's formats. A set of version 1 has no shapes,
	// and its client reads only results of version 1.
	Version int

	kind        *variant.Kind
	deployment  Deployment
	certificate []byte // the client's
	keys        publicIdentity
	memo        []byte
	encoded     []byte
}

type manifestWire struct {
	_           struct{} `cbor:",toarray"`
	Certificate []byte
	Tag         string
	Attributes  policy.Set
	Recipe      Recipe
	Layout      Layout
	SetID       [32]byte
	IDDigest    [32]byte
	Memo        []byte // sealed to the client itself
	Series      *Series
	Dedication  *Dedication
}

var manifestFormat = codec.Succeeding(
	codec.Format[manifestWire]{Name: "manifest", Version: 3, MaxBytes: maxManifestBytes},
	manifestFormatV2, (*manifestWireV2).upgrade)

// encode uses version 2 where that can hold w, so that released workers read the set.
func (w *manifestWire) encode() []byte {
	if w.Dedication != nil {
		return manifestFormat.Encode(w)
	}
	return manifestFormatV2.Encode(&manifestWireV2{
		Certificate: w.Certificate, Tag: w.Tag, Attributes: w.Attributes, Recipe: w.Recipe,
		Layout: w.Layout, SetID: w.SetID, IDDigest: w.IDDigest, Memo: w.Memo, Series: w.Series,
	})
}

// Bounds on what outcomes quote. They keep a manifest within maxManifestBytes.
const (
	maxIDColumns       = 64
	maxRecipeBytes     = 256
	maxRulesBytes      = 12 << 10 // of a recipe with rules, which is not quoted
	maxAttributesBytes = 88 << 10
)

func (w *manifestWire) check(dimension int) error {
	kind, err := w.kind()
	if err != nil {
		return err
	}
	recipe, limit := w.Recipe.spelt(), maxRecipeBytes
	if rules := w.Recipe.Rules(); rules > 0 {
		limit = maxRulesBytes
		if w.Layout.Items%rules != 0 {
			return fault.Inputf("a set with linking rules has an item for each record and rule")
		}
	}
	if w.Layout.Width > 0 && !kind.SealsItems {
		return fault.Inputf("a %s set must be match-only", kind.Name)
	}
	if w.Recipe.IDColumns < 1 || w.Recipe.IDColumns > maxIDColumns || len(recipe) > limit ||
		strings.ContainsFunc(recipe, func(r rune) bool { return r < ' ' || r > '~' }) {
		return fault.Inputf("an ID has 1 to %d columns and a short list of normalisers with ASCII names", maxIDColumns)
	}
	slots := len(w.Attributes)
	if slots < dimension {
		slots = len(w.Attributes.Labels())
	}
	if slots >= dimension {
		return fault.Inputf("the set's attributes need %d slots and this deployment has %d: a word takes 1, a date up to 12, a number up to 17, and so does the name of an excluded grant",
			slots, dimension-1)
	}
	return errors.Join(checkCanonical(w.Attributes), CheckTag(w.Tag), bodyKinds[kind].checkLayout(w))
}

// checkCanonical refuses attributes that policy.ParseSet would not return. A
// policy would overlook them: Dept:X would pass NOT dept:x.
func checkCanonical(attributes policy.Set) error {
	texts, size := make([]string, len(attributes)), 0
	for i, a := range attributes {
		texts[i], size = string(a), size+len(a)
	}
	if size > maxAttributesBytes {
		return fault.Inputf("the set's attributes take %d bytes together; the limit is %d", size, maxAttributesBytes)
	}
	if parsed, err := policy.ParseSet(texts...); err != nil || !slices.Equal(parsed, attributes) {
		return fault.Inputf("the set's attributes are not canonical, sorted and distinct; make them with policy.ParseSet")
	}
	return nil
}

// ParseManifest verifies and decodes what [Manifest.Bytes] returned.
func (p *Params) ParseManifest(data []byte) (*Manifest, error) {
	var client *clientCertificate
	w, version, err := parseVersioned(p, signManifest, manifestFormat, data, func(w *manifestWire) (key [32]byte, err error) {
		if client, err = p.parseClientCertificate(w.Certificate); err != nil {
			return key, err
		}
		return client.Keys.Signing, nil
	})
	if err != nil {
		return nil, err
	}
	if err := w.check(p.Dimension()); err != nil {
		return nil, fmt.Errorf("manifest: %w", err)
	}
	kind, _ := w.kind() // check has seen it
	return &Manifest{
		Client: client.Name, Generation: client.Generation, Tag: w.Tag, Attributes: w.Attributes, Recipe: w.Recipe,
		Layout: w.Layout, Series: w.Series, Dedication: w.Dedication, SetID: w.SetID, IDDigest: w.IDDigest, Version: int(version),
		kind: kind, deployment: p.deployment, certificate: w.Certificate, keys: client.Keys, memo: w.Memo, encoded: slices.Clone(data),
	}, nil
}

// Items returns the size of the whole set, padding included.
func (m *Manifest) Items(sibling.Token) int {
	switch {
	case m.Series != nil:
		return m.Series.Items
	case m.Dedication != nil:
		return m.Dedication.Items
	}
	return m.Layout.Items
}

// Bytes returns the signed encoding.
func (m *Manifest) Bytes() []byte { return slices.Clone(m.encoded) }

// Digest identifies the manifest: batches belong together if theirs are equal.
func (m *Manifest) Digest() [32]byte { return domainManifest.Hash(m.encoded) }

// CheckRecipes returns an error that names the difference if two clients
// formed their IDs differently.
func CheckRecipes(clientA string, a Recipe, clientB string, b Recipe) error {
	if a.IDColumns == b.IDColumns && slices.Equal(a.Normalizers, b.Normalizers) {
		return nil
	}
	return fmt.Errorf("the clients formed their IDs differently: %s used %s, and %s used %s", clientA, a, clientB, b)
}
