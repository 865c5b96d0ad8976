package crypto

import (
	"cmp"
	"crypto/hmac"
	"crypto/sha256"
	"hash"

	"github.com/vennstream/venn/crypto/internal/kdf"
	"github.com/vennstream/venn/internal/codec"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/variant"
	"github.com/vennstream/venn/policy"
)

// Order is a client's secret order of the items of one round. A position in it
// says nothing about the input, and the client can rebuild it at any time.
// It is not safe for concurrent use.
type Order struct {
	redacted
	rank, dummy hash.Hash
	sum         []byte
}

// RankSize is the length of a rank.
const RankSize = 16

// Order returns the order of the round named by tag.
func (k *ClientKey) Order(tag string) *Order {
	return &Order{rank: k.prf(domainOrder, tag), dummy: k.prf(domainDummy, tag)}
}

func (k *ClientKey) prf(domain kdf.Domain, tag string) hash.Hash {
	return hmac.New(sha256.New, domain.Key(k.seed(), []byte(tag)))
}

// Rank returns the sort key of an ID. Equal ranks mean equal IDs.
func (o *Order) Rank(id []byte) [RankSize]byte { return o.apply(o.rank, id) }

// Dummy returns the ID of padding item i. It is pseudorandom under the
// client's secret, so it matches nothing, and it never widens a set.
func (o *Order) Dummy(i int) []byte {
	id := o.apply(o.dummy, kdf.Number(i))
	return id[:]
}

func (o *Order) apply(prf hash.Hash, input []byte) [RankSize]byte {
	prf.Reset()
	prf.Write(input)
	o.sum = prf.Sum(o.sum[:0])
	return [RankSize]byte(o.sum)
}

// SetSpec describes a set to encrypt.
type SetSpec struct {
	Tag string
	// Series, if set, takes the tag's place in hashing and ordering the items,
	// which can then be linked from round to round. The set must be MatchOnly.
	Series string
	// Dedicated, if set, makes the set for one grant alone. It must be MatchOnly.
	Dedicated *DedicatedKey
	// Attributes must be canonical, as policy.ParseSet returns them. Nothing
	// is added: a policy on the round or the date needs them here or in Stamp.
	Attributes policy.Set
	// Stamp holds further attributes that depend on the moment of publishing,
	// such as the date. They do not count towards the set ID, so the same set
	// is recognised on another day.
	Stamp   policy.Set
	Recipe  Recipe // one ID column if zero
	Columns Columns
	// MatchOnly leaves the sealed items out. The set then serves grants for
	// positions and counts only, and costs the client no pairing.
	MatchOnly bool
	BatchSize int // the most that fits, if zero or larger
}

// Check returns the error with which a deployment of that dimension would
// refuse a set of so many items, of which the longest has so many bytes in its
// ID and payload. It needs no key.
func (s SetSpec) Check(dimension, items, longest int) error {
	if err := s.Columns.check(); err != nil {
		return err
	}
	s.Recipe.IDColumns = cmp.Or(s.Recipe.IDColumns, 1)
	kind, err := s.kind()
	if err != nil {
		return err
	}
	if !s.MatchOnly && !kind.SealsItems {
		return fault.Inputf("a %s set must be match-only", kind.Name)
	}
	d := Draft{spec: s, kind: kind, items: items, longest: longest, payload: len(s.Columns.Payload) > 0}
	_, err = d.describe(dimension)
	return err
}

// batchSize returns the spec's, or the most that fits.
func (s *SetSpec) batchSize(most int) int { return min(most, cmp.Or(s.BatchSize, most)) }

// setIdentity is what a set ID covers besides the items.
type setIdentity struct {
	_          struct{} `cbor:",toarray"`
	Attributes policy.Set
	Recipe     Recipe
	Columns    Columns
	MatchOnly  bool
}

var setIdentityFormat = codec.Format[setIdentity]{Name: "set identity", Version: 1}

// Draft is the first of the two passes over a set: it sees every item in
// order and yields the manifest.
type Draft struct {
	redacted
	key          *ClientKey
	spec         SetSpec
	kind         *variant.Kind
	rules        int // of the recipe
	order        *Order
	ids, content hash.Hash
	last         [RankSize]byte
	ranks        []byte // that ids has yet to take
	items        int
	longest      int
	payload      bool
	scratch      []byte
	seen         witness
	memo         []byte
	sealedSize   []byte

	// In a series.
	earlier       []Link
	marks         []byte
	kept, removed int

	ranges rangeWitness // of a dedicated set
}

// NewDraft starts a set. It refuses a spec that no items could make valid.
func (k *ClientKey) NewDraft(spec SetSpec) (*Draft, error) {
	if spec.Recipe.IDColumns == 0 {
		spec.Recipe.IDColumns = 1
	}
	if err := spec.Check(k.params.Dimension(), 0, 0); err != nil {
		return nil, err
	}
	if spec.Dedicated != nil && spec.Dedicated.client.public() != k.public() {
		return nil, fault.Inputf("the set is dedicated with another key than this one")
	}
	kind, _ := spec.kind() // Check has seen it
	d := &Draft{
		key: k, spec: spec, kind: kind, rules: spec.Recipe.Rules(), order: spec.Order(k), payload: len(spec.Columns.Payload) > 0,
		ids: k.prf(domainIDDigest, spec.Tag), content: k.prf(domainSetID, spec.Tag), seen: newWitness(1),
		ranges: newRangeWitness(spec.batchSize(maxRangeItems)),
	}
	d.content.Write(kdf.Append(nil, setIdentityFormat.Encode(&setIdentity{
		Attributes: spec.Attributes.With(), Recipe: spec.Recipe, Columns: spec.Columns, MatchOnly: spec.MatchOnly,
	})))
	if spec.Dedicated != nil {
		d.content.Write(kdf.Append(nil, spec.Dedicated.digest[:]))
	}
	return d, nil
}

// Plan says, before the first Add, how many bytes the longest item has in its ID
// and payload. The draft then knows the batches, and keeps 8 bytes for each in
// place of 8 for each item. To resume a set, give its BatchSize in the spec.
func (d *Draft) Plan(longest int) {
	if d.items == 0 {
		d.seen = newWitness(max(1, d.layout(min(longest, MaxIDBytes+MaxPayloadBytes)).BatchSize))
	}
}

// Add takes the next item. Items must come in increasing [Order.Rank].
func (d *Draft) Add(item Item) error {
	if d.rules > 0 {
		return fault.Inputf("a set with linking rules takes whole records")
	}
	return d.add(item.ID, item)
}

// AddRecord takes the next record of a set with linking rules: an ID that stands
// for all of it, and an item for each rule. Records must come in increasing
// [Order.Rank] of those IDs, which are what the ID digest covers. No item may
// come twice in a set.
func (d *Draft) AddRecord(id []byte, items []Item) error {
	if len(items) != d.rules || d.rules == 0 {
		return fault.Inputf("a record has %d items, and the set has %d linking rules", len(items), d.rules)
	}
	if err := d.add(id, items...); err != nil {
		return err
	}
	d.content.Write(kdf.Append(d.scratch[:0], id))
	return nil
}

func (d *Draft) add(id []byte, items ...Item) error {
	for _, item := range items {
		switch {
		case len(item.ID) > MaxIDBytes:
			return fault.Inputf("an ID has %d bytes; the limit is %d", len(item.ID), MaxIDBytes)
		case len(item.Payload) > MaxPayloadBytes:
			return fault.Inputf("a payload has %d bytes; the limit is %d", len(item.Payload), MaxPayloadBytes)
		}
	}
	if err := d.advance(d.order.Rank(id)); err != nil {
		return err
	}
	if !d.digestsRanks() {
		d.scratch = kdf.Append(d.scratch[:0], id)
		d.ids.Write(d.scratch)
	}
	for _, item := range items {
		d.seen.add(d.items, item)
		d.items++
		d.longest = max(d.longest, len(item.ID)+len(item.Payload))
		d.payload = d.payload || len(item.Payload) > 0
		if !d.digestsRanks() {
			d.scratch = kdf.Append(kdf.Append(d.scratch[:0], item.ID), item.Payload)
			d.content.Write(d.scratch)
		}
	}
	return nil
}

// Stamp adds to the spec's Stamp, for what is learnt only after the items.
func (d *Draft) Stamp(attributes ...policy.Attribute) {
	d.spec.Stamp = d.spec.Stamp.With(attributes...)
}

// Manifest describes and signs the items added so far.
func (d *Draft) Manifest() (*Manifest, error) {
	w, err := d.wire()
	if err != nil {
		return nil, err
	}
	return d.key.params.ParseManifest(d.key.params.sign(signManifest, d.key.signer, w.encode()))
}

func (d *Draft) wire() (*manifestWire, error) {
	w, err := d.describe(d.key.params.Dimension())
	if err != nil {
		return nil, err
	}
	if d.kind == variant.Dedicated {
		if _, err := d.ranges.sums(w.Layout); err != nil {
			return nil, err
		}
	}
	w.Certificate, w.Memo = d.key.own().Certificate, d.memo
	w.SetID, w.IDDigest = d.digests()
	return w, nil
}

// describe returns as much of the manifest as needs no key.
func (d *Draft) describe(dimension int) (*manifestWire, error) {
	if d.spec.MatchOnly && d.payload {
		return nil, variant.MatchOnly.CheckPayload()
	}
	w := &manifestWire{
		Tag: d.spec.Tag, Attributes: d.spec.Attributes.With(d.spec.Stamp...), Recipe: d.spec.Recipe,
		Layout: d.layout(d.longest), Series: d.series(), Dedication: d.dedication(),
	}
	return w, w.check(dimension)
}

func (d *Draft) layout(longest int) Layout { return bodyKinds[d.kind].layout(d, longest) }
