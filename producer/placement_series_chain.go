package producer

import (
	"bytes"
	"container/heap"
	"context"
	"errors"
	"fmt"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bitset"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/protocol"
)

// errChain means that the archive cannot give what a chain holds, now or later.
var errChain = errors.New("broken chain")

// noteReader reads what a client has sealed to itself in the sets of a chain.
type noteReader struct {
	archive protocol.Archive
	client  string
	key     *crypto.ClientKey
}

func (n noteReader) read(ctx context.Context, set crypto.Link, batch int) (ranks, marks []byte, _ error) {
	note, err := protocol.Note.Call(ctx, n.archive, n.client, protocol.BatchRequest{Tag: set.Tag, Index: batch})
	switch {
	case err == nil:
		ranks, marks, err = n.key.OpenNote(set, batch, note.Data)
		err = fault.Mark(errChain, err)
	case errors.Is(err, crypto.ErrIncomplete), errors.Is(err, protocol.ErrCorrupt), errors.Is(err, ErrInput):
		err = fault.Mark(errChain, err)
	}
	if err != nil {
		return nil, nil, fmt.Errorf("reading %s's set for round %q: %w", n.client, set.Tag, err)
	}
	return ranks, marks, nil
}

// members returns the slots of a chain that its last set has.
func (n noteReader) members(ctx context.Context, chain []crypto.Link) (bitset.Set, error) {
	slots := crypto.Slots(chain)
	last := chain[len(chain)-1]
	members := make(bitset.Set, (slots+7)/8)
	for batch := range last.Layout.Batches() {
		if first, end := last.MarksIn(batch); first < end {
			_, marks, err := n.read(ctx, last, batch)
			if err != nil {
				return nil, err
			}
			copy(members[first:], marks)
		}
	}
	for slot := slots - last.Added; slot < slots; slot++ {
		members.Add(slot)
	}
	return members, nil
}

// addedCursor goes through the items that one set added, which are in the order of
// their ranks. It holds one batch of them.
type addedCursor struct {
	noteReader
	set   crypto.Link
	base  int    // the slot of the first
	slot  int    // of the current one
	ranks []byte // from the current one to the end of its batch
}

func (n noteReader) cursors(chain []crypto.Link) (all []*addedCursor) {
	base := 0
	for _, set := range chain {
		all = append(all, &addedCursor{noteReader: n, set: set, base: base, slot: base})
		base += set.Added
	}
	return all
}

func (a *addedCursor) rank() []byte { return a.ranks[:crypto.RankSize] }
func (a *addedCursor) end() int     { return a.base + a.set.Added }

// seek moves forward to a slot of the set.
func (a *addedCursor) seek(ctx context.Context, slot int) (err error) {
	skip := (slot - a.slot) * crypto.RankSize
	size := a.set.Layout.BatchSize
	if skip >= len(a.ranks) {
		if a.ranks, _, err = a.read(ctx, a.set, (slot-a.base)/size); err != nil {
			return err
		}
		skip = (slot - a.base) % size * crypto.RankSize
	}
	a.slot, a.ranks = slot, a.ranks[skip:]
	return nil
}

// parentItems merges the additions of a chain into the items of its last set, in
// the order of their ranks.
type parentItems struct {
	members bitset.Set
	open    byRank
}

func (n noteReader) parentItems(ctx context.Context, chain []crypto.Link) (p *parentItems, err error) {
	p = &parentItems{}
	if p.members, err = n.members(ctx, chain); err != nil {
		return nil, err
	}
	for _, a := range n.cursors(chain) {
		more, err := p.skipTo(ctx, a, a.base)
		if err != nil {
			return nil, err
		}
		if more {
			p.open = append(p.open, a)
		}
	}
	heap.Init(&p.open)
	return p, nil
}

// skipTo moves to the first member from a slot on, and reports whether there is one.
// It passes through every batch, since workers may need them all.
func (p *parentItems) skipTo(ctx context.Context, a *addedCursor, slot int) (bool, error) {
	for ; slot < a.end(); slot++ {
		if err := a.seek(ctx, slot); err != nil {
			return false, err
		}
		if p.members.Has(slot) {
			return true, nil
		}
	}
	return false, nil
}

// find reports whether the parent has a rank. It takes the lower ones that were not
// asked for, or with a nil rank all that are left, out of the members.
func (p *parentItems) find(ctx context.Context, rank []byte) (found bool, _ error) {
	for !found && len(p.open) > 0 {
		a, order := p.open[0], -1
		if rank != nil {
			order = bytes.Compare(a.rank(), rank)
		}
		if order > 0 {
			break
		}
		found = order == 0
		if !found {
			p.members.Remove(a.slot)
		}
		more, err := p.skipTo(ctx, a, a.slot+1)
		if err != nil {
			return false, err
		}
		if more {
			heap.Fix(&p.open, 0)
		} else {
			heap.Pop(&p.open)
		}
	}
	return found, nil
}

// byRank is a heap.
type byRank []*addedCursor

func (h byRank) Len() int           { return len(h) }
func (h byRank) Less(i, j int) bool { return bytes.Compare(h[i].rank(), h[j].rank()) < 0 }
func (h byRank) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *byRank) Push(x any)        { *h = append(*h, x.(*addedCursor)) }

func (h *byRank) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
