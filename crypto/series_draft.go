package crypto

import (
	"bytes"

	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/variant"
)

// SeriesOrder is [ClientKey.Order] for all the sets of a series.
func (k *ClientKey) SeriesOrder(series string) *Order {
	return &Order{rank: k.prf(domainSeriesOrder, series), dummy: k.prf(domainSeriesDummy, series)}
}

// Order returns the order of the set's items under a key.
func (s SetSpec) Order(k *ClientKey) *Order {
	if s.Series != "" {
		return k.SeriesOrder(s.Series)
	}
	order := k.Order(s.Tag)
	if kind, _ := s.kind(); kind == variant.Dedicated {
		order.rank = s.Dedicated.prf(s.Tag)
	}
	return order
}

// Keep takes, in its turn among the items of Add, the rank of one that the set's
// parent has. [Draft.Inherit] must follow. A dedicated set can take all its items so.
func (d *Draft) Keep(rank [RankSize]byte) error {
	if !d.digestsRanks() {
		return fault.Inputf("only a set in a series keeps items")
	}
	err := d.advance(rank)
	d.kept++
	return err
}

// digestsRanks reports whether the ranks make the set's digests, in place of the IDs.
func (d *Draft) digestsRanks() bool { return d.kind == variant.Series || d.kind == variant.Dedicated }

// advance checks the order.
func (d *Draft) advance(rank [RankSize]byte) error {
	if d.items+d.kept > 0 && bytes.Compare(rank[:], d.last[:]) <= 0 {
		return fault.Inputf("the items are repeated or out of order")
	}
	d.last = rank
	if d.digestsRanks() {
		d.ranks = append(d.ranks, rank[:]...)
	}
	if len(d.ranks) >= 4<<10 {
		d.digestRanks()
	}
	if d.kind == variant.Dedicated {
		d.ranges.add(d.last[:])
	}
	return nil
}

// digestRanks hashes many at once, which is cheaper.
func (d *Draft) digestRanks() {
	d.ids.Write(d.ranks)
	d.ranks = d.ranks[:0]
}

// Inherit makes the set a child of the last of a chain, from which it has removed
// so many items. Bit i%8 of byte i/8 of marks is set if it keeps slot i. The
// caller must not change them afterwards.
func (d *Draft) Inherit(chain []Link, marks []byte, removed int) {
	d.earlier, d.marks, d.removed = chain, marks, removed
}

func (d *Draft) series() *Series {
	if d.spec.Series == "" {
		return nil
	}
	return &Series{Name: d.spec.Series, Earlier: d.earlier, Items: d.items + d.kept, Added: d.items, Removed: d.removed}
}

// digests returns the set ID and the ID digest. In a series the first does not
// depend on the parent, and the second does, as the positions do.
func (d *Draft) digests() (setID, ids [32]byte) {
	d.digestRanks()
	setID, ids = [32]byte(d.content.Sum(nil)), [32]byte(d.ids.Sum(nil))
	switch {
	case !d.digestsRanks():
		return setID, ids
	case d.kind == variant.Dedicated:
		return domainDedicatedSetID.Hash(setID[:], ids[:]), ids
	}
	var parent [32]byte
	if len(d.earlier) > 0 {
		parent = d.earlier[len(d.earlier)-1].Digest
	}
	return domainSeriesSetID.Hash(setID[:], []byte(d.spec.Series), ids[:]), domainSeriesIDs.Hash(ids[:], parent[:])
}

// IDDigest returns what the manifest of the items so far would have in that field.
func (d *Draft) IDDigest() [32]byte {
	_, ids := d.digests()
	return ids
}
