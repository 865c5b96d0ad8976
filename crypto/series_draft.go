package crypto

import (
	"bytes"

	"github.com/vennstream/venn/internal/fault"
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
	return k.Order(s.Tag)
}

// Keep takes, in its turn among the items of Add, the rank of one that the set's
// parent has. [Draft.Inherit] must follow.
func (d *Draft) Keep(rank [RankSize]byte) error {
	if d.spec.Series == "" {
		return fault.Inputf("only a set in a series keeps items")
	}
	err := d.advance(rank)
	d.kept++
	return err
}

// advance checks the order. In a series, it is the ranks that make the digests.
func (d *Draft) advance(rank [RankSize]byte) error {
	if d.items+d.kept > 0 && bytes.Compare(rank[:], d.last[:]) <= 0 {
		return fault.Inputf("the items are repeated or out of order")
	}
	if d.last = rank; d.spec.Series != "" {
		d.ids.Write(d.last[:])
	}
	return nil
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
	setID, ids = [32]byte(d.content.Sum(nil)), [32]byte(d.ids.Sum(nil))
	if d.spec.Series == "" {
		return setID, ids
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
