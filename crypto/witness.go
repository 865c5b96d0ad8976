package crypto

import (
	"encoding/binary"
	"hash/maphash"
)

// witness recognises the items that a draft saw, at their positions. Under one
// manifest, a repeated ID would use an item's key twice, and another order would
// give wrong positions. It guards against the key holder's own mistakes, so a
// fast hash under a random seed will do.
type witness struct {
	seed   maphash.Seed
	stride int
	sums   []uint64 // of the marks in each run of stride items
}

func newWitness(stride int) witness { return witness{seed: maphash.MakeSeed(), stride: stride} }

func (w *witness) mark(position int, item Item) uint64 {
	var (
		h    maphash.Hash
		head [16]byte
	)
	h.SetSeed(w.seed)
	binary.BigEndian.PutUint64(head[:], uint64(position))
	binary.BigEndian.PutUint64(head[8:], uint64(len(item.ID)))
	h.Write(head[:])
	h.Write(item.ID)
	h.Write(item.Payload)
	return h.Sum64()
}

func (w *witness) add(position int, item Item) {
	if position%w.stride == 0 {
		w.sums = append(w.sums, 0)
	}
	w.sums[len(w.sums)-1] += w.mark(position, item)
}

// saw reports whether items are the whole runs that begin at position first.
func (w *witness) saw(first int, items []Item) bool {
	var sum uint64
	for i, item := range items {
		if sum += w.mark(first+i, item); (i+1)%w.stride == 0 || i+1 == len(items) {
			if run := (first + i) / w.stride; run >= len(w.sums) || w.sums[run] != sum {
				return false
			}
			sum = 0
		}
	}
	return true
}
