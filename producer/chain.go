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

// notes reads what a client has sealed to itself in the sets of a chain.
type notes struct {
	conn   protocol.Archive
	client string
	key    *crypto.ClientKey
}

func (n notes) read(ctx context.Context, link crypto.Link, batch int) (ranks, marks []byte, _ error) {
	note, err := protocol.Note.Call(ctx, n.conn, n.client, protocol.BatchRequest{Tag: link.Tag, Index: batch})
	switch {
	case err == nil:
		ranks, marks, err = n.key.OpenNote(link, batch, note.Data)
		err = fault.Mark(errChain, err)
	case errors.Is(err, crypto.ErrIncomplete), errors.Is(err, protocol.ErrCorrupt), errors.Is(err, ErrInput):
		err = fault.Mark(errChain, err)
	}
	if err != nil {
		return nil, nil, fmt.Errorf("reading %s's set for round %q: %w", n.client, link.Tag, err)
	}
	return ranks, marks, nil
}

// members returns the slots of a chain that its last set has.
func (n notes) members(ctx context.Context, chain []crypto.Link) (bitset.Set, error) {
	slots, last := crypto.Slots(chain), chain[len(chain)-1]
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

// additions goes through the items that one set added, which are in the order of
// their ranks. It holds one batch of them.
type additions struct {
	notes
	link  crypto.Link
	base  int    // the slot of the first
	slot  int    // of the current one
	ranks []byte // from the current one to the end of its batch
}

func (n notes) additions(chain []crypto.Link) (all []*additions) {
	base := 0
	for _, link := range chain {
		all, base = append(all, &additions{notes: n, link: link, base: base, slot: base}), base+link.Added
	}
	return all
}

func (a *additions) rank() []byte { return a.ranks[:crypto.RankSize] }
func (a *additions) end() int     { return a.base + a.link.Added }

// seek moves forward to a slot of the set.
func (a *additions) seek(ctx context.Context, slot int) (err error) {
	skip, size := (slot-a.slot)*crypto.RankSize, a.link.Layout.BatchSize
	if skip >= len(a.ranks) {
		if a.ranks, _, err = a.read(ctx, a.link, (slot-a.base)/size); err != nil {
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

func (n notes) parentItems(ctx context.Context, chain []crypto.Link) (p *parentItems, err error) {
	p = &parentItems{}
	if p.members, err = n.members(ctx, chain); err != nil {
		return nil, err
	}
	for _, a := range n.additions(chain) {
		if more, err := p.skipTo(ctx, a, a.base); err != nil {
			return nil, err
		} else if more {
			p.open = append(p.open, a)
		}
	}
	heap.Init(&p.open)
	return p, nil
}

// skipTo moves to the first member from a slot on, and reports whether there is one.
// It passes through every batch, since workers may need them all.
func (p *parentItems) skipTo(ctx context.Context, a *additions, slot int) (bool, error) {
	for ; slot < a.end(); slot++ {
		if err := a.seek(ctx, slot); err != nil || p.members.Has(slot) {
			return true, err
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
		if found = order == 0; !found {
			p.members.Remove(a.slot)
		}
		if more, err := p.skipTo(ctx, a, a.slot+1); err != nil {
			return false, err
		} else if more {
			heap.Fix(&p.open, 0)
		} else {
			heap.Pop(&p.open)
		}
	}
	return found, nil
}

// byRank is a heap.
type byRank []*additions

func (h byRank) Len() int           { return len(h) }
func (h byRank) Less(i, j int) bool { return bytes.Compare(h[i].rank(), h[j].rank()) < 0 }
func (h byRank) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *byRank) Push(x any)        { *h = append(*h, x.(*additions)) }

func (h *byRank) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
