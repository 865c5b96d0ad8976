package archive

import (
	"context"
	"slices"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/ledger"
	"github.com/vennstream/venn/internal/protocol"
)

// concerns reports whether the party called name may see a grant.
func concerns(name string, d *ledger.GrantInfo) bool {
	if d.Grant == nil {
		return d.Decision(name) != nil
	}
	return name == subject.Operator || name == d.Name || slices.Contains(d.Grant.Clients, name)
}

// grantsOf returns the grants that name a party, and whatever else has fetched
// one of its batches.
func (s *Service) grantsOf(name string) (names []string, _ error) {
	for _, d := range s.ledger.GrantInfos() {
		if concerns(name, d) {
			names = append(names, d.Name)
		}
	}
	err := s.store.Fetches(name, "", func(f store.Fetch) {
		if len(names) == 0 || names[len(names)-1] != f.Grant {
			names = append(names, f.Grant)
		}
	})
	slices.Sort(names)
	return slices.Compact(names), err
}

// settled lets the archive catch up before it speaks of keys and grants. If the
// stream is held up, what it has is still better than no answer.
func (s *Service) settled(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, handlerTimeout/2)
	defer cancel()
	_ = s.catchUp(ctx)
}

func (s *Service) listGrants(ctx context.Context, name string, _ *protocol.Nothing) (*protocol.Names, error) {
	s.settled(ctx)
	names, err := s.grantsOf(name)
	return &protocol.Names{Names: names}, err
}

func (s *Service) grantInfo(ctx context.Context, name string, request *protocol.GrantInfoRequest) (*protocol.GrantInfoPage, error) {
	if err := crypto.CheckName(request.Grant); err != nil {
		return nil, err
	}
	s.settled(ctx)
	d := s.ledger.GrantInfo(request.Grant)
	if d.Grant == nil || !concerns(name, d) { // the caller sees only what it has said itself
		own := &ledger.GrantInfo{Name: d.Name}
		if decision := s.ledger.Newest(d.Name, name); decision != nil {
			own.Decisions = append(own.Decisions, decision)
		}
		d = own
	}
	page := d.Page()
	err := s.store.Fetches(name, d.Name, func(f store.Fetch) {
		page.Fetches++
		page.Fetched = append(page.Fetched[max(0, len(page.Fetched)+1-protocol.MaxFetched):], f.Tag)
	})
	return page, err
}
