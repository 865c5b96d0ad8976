package producer

import (
	"context"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/party"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/spill"
	"github.com/vennstream/venn/policy"
)

// seriesPlacement leaves each item in the set of a chain that first had it, in an order
// that holds for the whole series. A set's own batches have only the items that it
// adds, and a position is a slot of the chain.
type seriesPlacement struct {
	name string

	// Of the draft.
	chain       []crypto.Link // the sets on which it rests
	added       *spill.Sorter // the rows that it adds to those
	kept        int           // how many of their items it keeps
	whyNewChain string        // why it rests on none
}

func newSeriesPlacement(name string, opts Options) *seriesPlacement {
	return &seriesPlacement{name: name, added: opts.sorter()}
}

func (p *seriesPlacement) order(key *crypto.ClientKey) *crypto.Order { return key.SeriesOrder(p.name) }

func (*seriesPlacement) ranksSuffice() bool { return false }

func (p *seriesPlacement) series() *crypto.Series { return &crypto.Series{Name: p.name} }

// prepare only pads. The draft needs the archive, and goes through the dummies too.
func (*seriesPlacement) prepare(ctx context.Context, u *upload) error { return u.pad(ctx) }

func (p *seriesPlacement) begin(ctx context.Context, u *upload, excluded policy.Set) (*protocol.Holdings, error) {
	if err := p.draftNew(ctx, u, excluded); err != nil {
		return nil, err
	}
	held, err := u.claim(ctx, excluded)
	if err != nil {
		return nil, err
	}
	if held.Pruned && len(p.chain) > 0 {
		return nil, fmt.Errorf("the set is %w: one on which it rests was removed just now; publish it under a new tag",
			crypto.ErrIncomplete)
	}
	return held, nil
}

// follow rests the set on the chain that it was begun on. The set ID does not depend
// on the chain, so a pruned set needs none.
func (p *seriesPlacement) follow(u *upload, begun *crypto.Manifest, pruned bool) bool {
	var chain []crypto.Link
	if !pruned && begun.Series != nil && begun.Series.Name == p.name {
		chain = begun.Series.Earlier
	}
	if u.draft != nil && slices.Equal(chain, p.chain) {
		return false
	}
	p.chain = chain
	p.whyNewChain = ""
	return true
}

func (p *seriesPlacement) draft(ctx context.Context, u *upload) error {
	if err := u.startDraft(ctx); err != nil {
		return err
	}
	if err := p.added.Close(); err != nil { // which empties it
		return err
	}
	if len(p.chain) == 0 {
		return u.set.maker.draft(ctx, u.set.rows, p.order(u.key), u.draft)
	}
	return p.draftChanges(ctx, u)
}

// draftChanges merges the rows with the items of the parent.
func (p *seriesPlacement) draftChanges(ctx context.Context, u *upload) error {
	parent, err := noteReader{u.archive, u.id.Name, u.key}.parentItems(ctx, p.chain)
	if err != nil {
		return err
	}
	before := parent.members.Len()
	err = u.set.rows.each(ctx, func(r row, first bool) error {
		if !first {
			return nil
		}
		found, err := parent.find(ctx, r.rank())
		if err != nil {
			return err
		}
		if found {
			return u.draft.Keep([crypto.RankSize]byte(r.rank()))
		}
		if err := u.draft.Add(r.item()); err != nil {
			return err
		}
		return p.added.Add(r)
	})
	if err != nil {
		return err
	}
	if _, err := parent.find(ctx, nil); err != nil {
		return err
	}
	p.kept = parent.members.Len()
	u.draft.Inherit(p.chain, parent.members, before-p.kept)
	return nil
}

func (p *seriesPlacement) describe(r *Receipt, m *crypto.Manifest) {
	r.NewChain = p.whyNewChain
	if s := m.Series; s != nil {
		r.Series = &status.Change{Name: s.Name, Parent: s.Parent(), Added: s.Added, Removed: s.Removed}
	}
}

func (p *seriesPlacement) eachBatch(ctx context.Context, u *upload, layout crypto.Layout, yield batchFunc) error {
	cutter := batchCutter{layout: layout, yield: yield}
	if err := p.eachAdded(ctx, u, cutter.add); err != nil {
		return err
	}
	cutter.finish()
	return nil
}

// eachAdded yields the items that the set's own batches hold.
func (p *seriesPlacement) eachAdded(ctx context.Context, u *upload, yield func(crypto.Item) error) error {
	if len(p.chain) == 0 {
		return u.set.maker.eachItem(ctx, u.set.rows, p.order(u.key), yield)
	}
	for r, err := range p.added.All() {
		if err = orEnded(ctx, err); err != nil {
			return err
		}
		if err := yield(row(r).item()); err != nil {
			return err
		}
	}
	return nil
}

func (p *seriesPlacement) idDigest(ctx context.Context, al *aligner) ([32]byte, error) {
	draft, err := al.key.NewDraft(crypto.SetSpec{Tag: al.Tag, Series: p.name, MatchOnly: true})
	if err != nil {
		return [32]byte{}, err
	}
	draft.Plan(0)
	err = draftRanks(ctx, al.rows, draft)
	draft.Inherit(al.manifest.Series.Earlier, nil, 0)
	return draft.IDDigest(), err
}

// locate replaces each slot by the rank that the client noted for it.
func (*seriesPlacement) locate(ctx context.Context, al *aligner) (rowKey, error) {
	if err := checkChainSigned(ctx, al.reader.Visit, al.manifest); err != nil {
		return nil, err
	}
	slots := al.wanted
	defer slots.Close()
	al.wanted = al.opts.sorter()
	sets := noteReader{al.reader.Archive, al.set.Client, al.key}.cursors(al.manifest.Chain())
	var entry []byte
	for want, err := range slots.All() {
		if err != nil {
			return nil, err
		}
		slot := binary.BigEndian.Uint64(want)
		for len(sets) > 0 && slot >= uint64(sets[0].end()) {
			sets = sets[1:]
		}
		if len(sets) == 0 {
			return nil, fmt.Errorf("the result of round %q has a position that %s's set lacks", al.Tag, al.set.Client)
		}
		if err := sets[0].seek(ctx, int(slot)); err != nil {
			return nil, err
		}
		entry = append(entry[:0], sets[0].rank()...)
		entry = append(entry, want[numberSize:]...)
		if err := al.wanted.Add(entry); err != nil {
			return nil, err
		}
	}
	return rankKey, nil
}

// checkChainSigned refuses a chain unless this key signed each of its sets. Any other
// could shift the slots, and so give the rows of other people.
func checkChainSigned(ctx context.Context, archive *party.Visit, last *crypto.Manifest) error {
	for _, set := range last.Series.Earlier {
		m, err := archive.Journal.Set(set.Tag)
		if err == nil && (m == nil || m.Link() != set) {
			m, err = fetchManifest(ctx, archive, set.Tag)
		}
		if err != nil {
			return err
		}
		if m == nil || m.Link() != set {
			return fmt.Errorf("the set for round %q rests on one for round %q that the archive does not show", last.Tag, set.Tag)
		}
	}
	return nil
}

func (p *seriesPlacement) Close() error { return p.added.Close() }
