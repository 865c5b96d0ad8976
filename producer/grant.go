package producer

import (
	"context"
	"fmt"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/ledger"
	"github.com/vennstream/venn/internal/linkage"
	"github.com/vennstream/venn/internal/party"
	"github.com/vennstream/venn/internal/sibling"
	"github.com/vennstream/venn/internal/variant"
)

// GrantRecipe returns what a grant's terms say of the records: the names of their ID
// columns or, in place of those, linking rules. Both are empty if the terms say neither.
//
// From then on the grant's name stands for those terms, as it does after Publish.
func (p *Producer) GrantRecipe(ctx context.Context, grant string) (idColumns []string, rules string, _ error) {
	info, err := p.lookUp(ctx, grant)
	if err != nil {
		return nil, "", err
	}
	linking, err := linkage.FromRecipe(info.Grant.Recipe)
	if linking != nil {
		return nil, linking.String(), nil
	}
	return info.Grant.IDColumns, "", err
}

// lookUp returns a grant, and notes that its name stands for this proposal.
func (p *Producer) lookUp(ctx context.Context, grant string) (info *ledger.GrantInfo, _ error) {
	if err := crypto.CheckName(grant); err != nil {
		return nil, err
	}
	err := p.id.Visit(ctx, func(archive *party.Visit) (err error) {
		info, err = archive.GrantInfo(ctx, grant)
		return err
	})
	if err != nil {
		return nil, err
	}
	if info.Grant == nil {
		return nil, fault.Mark(fault.ErrInput, ledger.Unknown(grant))
	}
	return info, p.id.Journal.NoteProposal(info.Grant)
}

// warnIfUnapproved says what a set takes from terms that only the host vouches for.
func (p *Producer) warnIfUnapproved(set *Set, g *crypto.Grant) error {
	noted, err := p.id.Journal.Grant(g.Name)
	if err != nil || !g.Proposed || g.Dedicated || len(noted.Shares()) > 0 {
		return err
	}
	text := fmt.Sprintf("%s has not approved grant %s, so the terms that this set follows are only the host's word", p.id.Name, g.Name)
	if len(g.IDColumns) > 0 {
		text += fmt.Sprintf("; they form the IDs from %q", g.IDColumns)
	}
	if set.OnWarning != nil {
		set.OnWarning(text)
	} else {
		p.id.Warnf("%s", text)
	}
	return nil
}

// followGrant looks up the grant that a set names, if it names one, and fits the set to it.
func (p *Producer) followGrant(ctx context.Context, set *Set) (*ledger.GrantInfo, error) {
	if set.Grant == "" {
		return nil, nil
	}
	info, err := p.lookUp(ctx, set.Grant)
	if err != nil {
		return nil, err
	}
	if err := p.warnIfUnapproved(set, info.Grant); err != nil {
		return nil, err
	}
	if err := set.adoptReveal(info.Grant); err != nil {
		return nil, err
	}
	if err := set.adoptRecipe(info.Grant); err != nil {
		return nil, err
	}
	return info, nil
}

// adoptReveal refuses a set that cannot give what a grant reveals, and makes it hold no more than that.
func (s *Set) adoptReveal(g *crypto.Grant) error {
	revealed, err := resultOf(g.Name, g.Reveal)
	if err != nil {
		return err
	}
	kind, err := s.kind(g.Dedicated)
	if err != nil {
		return err
	}
	if err := kind.Check(revealed); err != nil {
		return fault.Suggest(fmt.Errorf("grant %s reveals %s, but %w", g.Name, revealed.Name, err), kind.Option)
	}
	if !revealed.OpensItems && len(s.PayloadColumns) > 0 {
		return fault.Suggest(fault.Inputf("grant %s reveals %s, and so no payload", g.Name, revealed.Name), "payload")
	}
	s.MatchOnly = !revealed.OpensItems
	return nil
}

// resultOf names what a grant reveals.
func resultOf(grant string, reveal crypto.Reveal) (*variant.Result, error) {
	revealed := variant.ResultNamed(string(reveal))
	if revealed == nil {
		return nil, fault.Inputf("grant %s reveals %.40q, which this build does not know; upgrade Venn", grant, reveal)
	}
	return revealed, nil
}

// stateSize tells the holder of the set's grant its true size, if the result needs that. Of a
// proposed grant, only the holder's key that this client has approved is told.
func (u *upload) stateSize() error {
	if u.grant == nil || !variant.ResultNamed(string(u.grant.Grant.Reveal)).NeedsSize {
		return nil
	}
	to := u.grant.Grant
	if to.Proposed {
		approved, err := u.id.NotedSecret(to.Name, func(*crypto.Decision) bool { return true })
		if err != nil || approved == nil {
			return err
		}
		to = approved.Terms.Grant
	}
	return u.draft.StateSize(sibling.Token{}, to, u.set.rows.summary.Distinct)
}
