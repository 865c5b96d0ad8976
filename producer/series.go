package producer

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/policy"
)

// draftChild drafts a new set of a series: on the client's last one if it can, and
// else as the start of a chain.
func (u *upload) draftChild(ctx context.Context, excluded policy.Set) error {
	parent, err := u.findParent(ctx, excluded)
	if err != nil {
		return err
	}
	if parent != nil {
		u.chain = parent.Chain()
		switch err := u.makeDraft(ctx); {
		case errors.Is(err, errChain):
			u.newChain = "the archive no longer has all of the last one"
		case err != nil:
			return err
		case costly(crypto.Slots(u.chain), u.kept):
			u.newChain = "most of the last one's items have been removed"
		default:
			return nil
		}
	}
	u.chain = nil
	return u.makeDraft(ctx)
}

// costly reports whether a chain's removed slots, which every round still reads,
// outweigh those that are kept.
func costly(slots, kept int) bool {
	const negligible = 4096
	return slots-kept > kept+negligible
}

// findParent returns nil if the set must start a chain, and then notes why.
func (u *upload) findParent(ctx context.Context, excluded policy.Set) (*crypto.Manifest, error) {
	if u.set.NewChain {
		u.newChain = "that was asked for"
		return nil, nil
	}
	last, err := protocol.Parent.Call(ctx, u.conn, u.id.Name, protocol.SeriesRequest{Series: u.set.Series})
	if err != nil {
		return nil, fmt.Errorf("looking up series %q: %w", u.set.Series, err)
	} else if len(last.Data) == 0 {
		u.newChain = "the archive has no earlier set of this client in the series"
		return nil, nil
	}
	m, err := u.id.Params.ParseManifest(last.Data)
	switch {
	case err != nil:
		return nil, err
	case m.Client != u.id.Name || m.Series == nil || m.Series.Name != u.set.Series:
		return nil, errors.New("the archive answered with another set than was asked for")
	case m.Generation != u.key.Generation():
		u.newChain = "the key has changed"
	case !slices.Equal(lasting(m.Attributes), lasting(u.set.spec.Attributes.With(excluded...))):
		u.newChain = "the attributes or the excluded grants have changed"
	case crypto.CheckRecipes("", m.Recipe, "", u.set.spec.Recipe) != nil:
		u.newChain = "the IDs are formed differently"
	case !m.HasRoom():
		u.newChain = "the last one is full"
	case u.aim != nil:
		err = u.checkChain(ctx, m.Chain())
	}
	if err != nil || u.newChain != "" {
		return nil, err
	}
	return m, nil
}

// lasting leaves out the attributes that differ from one round to the next.
func lasting(attributes policy.Set) policy.Set {
	return slices.DeleteFunc(slices.Clone(attributes), func(a policy.Attribute) bool {
		return strings.HasPrefix(string(a), "round:") || strings.HasPrefix(string(a), "date:")
	})
}

// checkChain asks for a new chain if the set's grant would deny a set of this one.
func (u *upload) checkChain(ctx context.Context, chain []crypto.Link) error {
	for _, link := range chain {
		m, err := fetchManifest(ctx, u.conn, u.id, link.Tag)
		if err != nil {
			return err
		}
		if m == nil || u.aim.Grant.Accepts(m.Client, m.Attributes) != nil {
			u.newChain = fmt.Sprintf("grant %s does not accept the set for round %q", u.aim.Name, link.Tag)
			break
		}
	}
	return nil
}

// followChain reports whether the set must be drafted again to rest on what m does.
// The set ID does not depend on the chain, so a pruned set needs none.
func (u *upload) followChain(m *crypto.Manifest, pruned bool) bool {
	var chain []crypto.Link
	if !pruned && m.Series != nil && m.Series.Name == u.set.Series {
		chain = m.Series.Earlier
	}
	same := u.draft != nil && slices.Equal(chain, u.chain)
	if u.chain = chain; !same {
		u.newChain = ""
	}
	return !same
}

// draftChanges merges the rows with the items of the parent.
func (u *upload) draftChanges(ctx context.Context) error {
	parent, err := notes{u.conn, u.id.Name, u.key}.parentItems(ctx, u.chain)
	if err != nil {
		return err
	}
	before := parent.members.Len()
	err = u.set.rows(ctx, func(r row, first bool) error {
		if !first {
			return nil
		}
		if found, err := parent.find(ctx, r.rank()); err != nil || found {
			return cmp.Or(err, u.draft.Keep([crypto.RankSize]byte(r.rank())))
		}
		return cmp.Or(u.draft.Add(r.item()), u.added.Add(r))
	})
	if err == nil {
		_, err = parent.find(ctx, nil)
	}
	u.kept = parent.members.Len()
	u.draft.Inherit(u.chain, parent.members, before-u.kept)
	return err
}

// additions yields the items that the set's own batches hold.
func (u *upload) additions(ctx context.Context, yield func(crypto.Item) error) error {
	if len(u.chain) == 0 {
		return u.set.published(ctx, u.set.order(u.key), yield)
	}
	for r, err := range u.added.All() {
		if err = cmp.Or(err, context.Cause(ctx)); err == nil {
			err = yield(row(r).item())
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func changeOf(s *crypto.Series) *status.Change {
	if s == nil {
		return nil
	}
	return &status.Change{Name: s.Name, Parent: s.Parent(), Added: s.Added, Removed: s.Removed}
}

// rankWanted turns the wanted positions, which in a series are slots, into ranks.
func (al *aligner) rankWanted(ctx context.Context, key *crypto.ClientKey) error {
	slots, sets := al.wanted, notes{al.reader.Archive, al.set.Client, key}.additions(al.manifest.Chain())
	defer slots.Close()
	al.wanted = al.rows.opts.sorter()
	for want, err := range slots.All() {
		if err != nil {
			return err
		}
		slot := binary.BigEndian.Uint64(want)
		for len(sets) > 0 && slot >= uint64(sets[0].end()) {
			sets = sets[1:]
		}
		if len(sets) == 0 {
			return fmt.Errorf("the result of round %q has a position that %s's set lacks", al.Tag, al.set.Client)
		}
		if err := sets[0].seek(ctx, int(slot)); err != nil {
			return err
		}
		al.scratch = append(append(al.scratch[:0], sets[0].rank()...), want[8:]...)
		if err := al.wanted.Add(al.scratch); err != nil {
			return err
		}
	}
	return nil
}

// series returns the set's series by its name alone, or nil.
func (s *Set) series() *crypto.Series {
	if s.Series == "" {
		return nil
	}
	return &crypto.Series{Name: s.Series}
}

func (s *Set) order(key *crypto.ClientKey) *crypto.Order {
	return crypto.SetSpec{Tag: s.Tag, Series: s.Series}.Order(key)
}

// inSeries trusts no manifest but that of the set in the result.
func (al *aligner) inSeries() bool {
	return al.manifest != nil && al.manifest.Series != nil && al.manifest.IDDigest == al.set.IDDigest && al.manifest.Client == al.set.Client
}

// spec describes the published set as far as its order and its IDs go.
func (al *aligner) spec() crypto.SetSpec {
	spec := crypto.SetSpec{Tag: al.Tag, MatchOnly: true}
	if al.inSeries() {
		spec.Series = al.manifest.Series.Name
	}
	return spec
}
