package crypto

import (
	"encoding/binary"
	"fmt"

	"github.com/vennstream/venn/internal/sibling"
)

// A holder cannot tell padding from IDs that nobody shares. So a set for a grant that
// counts them states its true size, sealed to that grant alone. This lies at the start of
// the padding of its column names, which other readers pass over.

// sealedSizeBytes is an HPKE encapsulation, the number and a tag.
const sealedSizeBytes = 32 + 8 + 16

func sizeInfo(p *Params, client, tag string) [32]byte {
	return domainSize.Hash(p.deployment[:], []byte(client), []byte(tag))
}

// StateSize tells the holder of a grant, and no other, how many of the items are not padding.
func (d *Draft) StateSize(_ sibling.Token, to *Grant, size int) (err error) {
	info := sizeInfo(d.key.params, d.key.name, d.spec.Tag)
	if d.sealedSize, err = to.keys.seal(info, binary.BigEndian.AppendUint64(nil, uint64(size))); err != nil {
		return fmt.Errorf("sealing the set's size to grant %s: %w", to.Name, err)
	}
	return nil
}

// StatedSize returns the size that came with the columns of a set, if it was sealed to this key.
func (g *GrantKey) StatedSize(_ sibling.Token, c Columns, client, tag string) (size int, ok bool) {
	plain, err := g.unseal(sizeInfo(g.params, client, tag), c.sealedSize)
	if err != nil {
		return 0, false
	}
	return int(min(binary.BigEndian.Uint64(plain), maxSetItems+1)), true
}
