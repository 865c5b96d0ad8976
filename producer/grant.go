package producer

import (
	"context"
	"fmt"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/ledger"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/variant"
)

// followGrant looks up the grant that a set names, if it names one, and fits the set to it.
func (p *Producer) followGrant(ctx context.Context, set *Set) (*ledger.GrantInfo, error) {
	if set.Grant == "" {
		return nil, nil
	}
	if err := crypto.CheckName(set.Grant); err != nil {
		return nil, err
	}
	var info *ledger.GrantInfo
	err := p.connected(ctx, func(archive protocol.Archive) (err error) {
		info, _, err = ledger.Fetch(ctx, archive, p.id.Params, p.id.Name, set.Grant)
		return err
	})
	if err != nil {
		return nil, err
	}
	if info.Grant == nil {
		return nil, fault.Mark(fault.ErrInput, ledger.Unknown(set.Grant))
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
	kind, err := s.kind()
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
