package producer

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/policy"
)

// draftNew drafts a new set of a series: on the client's last one if it can, and
// else as the start of a chain.
func (p *seriesPlacement) draftNew(ctx context.Context, u *upload, excluded policy.Set) error {
	parent, err := p.findParent(ctx, u, excluded)
	if err != nil {
		return err
	}
	if parent != nil {
		p.chain = parent.Chain()
		err := p.draft(ctx, u)
		switch {
		case errors.Is(err, errChain):
			p.whyNewChain = "the archive no longer has all of the last one"
		case err != nil:
			return err
		case mostlyRemoved(crypto.Slots(p.chain), p.kept):
			p.whyNewChain = "most of the last one's items have been removed"
		default:
			return nil
		}
	}
	p.chain = nil
	return p.draft(ctx, u)
}

// mostlyRemoved reports whether a chain's removed slots, which every round still reads,
// outweigh those that are kept.
func mostlyRemoved(slots, kept int) bool {
	const negligible = 4096
	return slots-kept > kept+negligible
}

// findParent returns nil if the set must start a chain, and then notes why.
func (p *seriesPlacement) findParent(ctx context.Context, u *upload, excluded policy.Set) (*crypto.Manifest, error) {
	if u.set.NewChain {
		p.whyNewChain = "that was asked for"
		return nil, nil
	}
	last, err := protocol.Parent.Call(ctx, u.archive, u.id.Name, protocol.SeriesRequest{Series: p.name})
	if err != nil {
		return nil, fmt.Errorf("looking up series %q: %w", p.name, err)
	}
	if len(last.Data) == 0 {
		p.whyNewChain = "the archive has no earlier set of this client in the series"
		return nil, nil
	}
	m, err := u.id.Params.ParseManifest(last.Data)
	switch {
	case err != nil:
		return nil, err
	case m.Client != u.id.Name || m.Series == nil || m.Series.Name != p.name:
		return nil, errors.New("the archive answered with another set than was asked for")
	case m.Generation != u.key.Generation():
		p.whyNewChain = "the key has changed"
	case !u.id.Signed(m):
		return nil, fmt.Errorf("the archive shows a set of %s in series %q that this key did not sign", u.id.Name, p.name)
	case !slices.Equal(lasting(m.Attributes), lasting(u.set.spec.Attributes.With(excluded...))):
		p.whyNewChain = "the attributes or the excluded grants have changed"
	case crypto.CheckRecipes("", m.Recipe, "", u.set.spec.Recipe) != nil:
		p.whyNewChain = "the IDs are formed differently"
	case !m.HasRoom():
		p.whyNewChain = "the last one is full"
	case u.grant != nil:
		err = p.checkChain(ctx, u, m.Chain())
	}
	if err != nil || p.whyNewChain != "" {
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
func (p *seriesPlacement) checkChain(ctx context.Context, u *upload, chain []crypto.Link) error {
	for _, set := range chain {
		m, err := fetchManifest(ctx, u.archive, set.Tag)
		if err != nil {
			return err
		}
		if m == nil || u.grant.Grant.Accepts(m.Client, m.Attributes) != nil {
			p.whyNewChain = fmt.Sprintf("grant %s does not accept the set for round %q", u.grant.Name, set.Tag)
			break
		}
	}
	return nil
}
