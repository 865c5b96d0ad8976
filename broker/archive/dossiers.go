package archive

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/ledger"
	"github.com/vennstream/venn/internal/protocol"
)

// concerns reports whether the party called name may see a grant.
func concerns(name string, d *ledger.Dossier) bool {
	if d.Grant == nil {
		return d.Decision(name) != nil
	}
	return name == subject.Operator || name == d.Name || slices.Contains(d.Grant.Clients, name)
}

// grantsOf returns the grants that name a party, and whatever else has fetched
// one of its batches.
func (s *Service) grantsOf(name string) (names []string, _ error) {
	for _, d := range s.ledger.Dossiers() {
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

func (s *Service) dossier(ctx context.Context, name string, request *protocol.DossierRequest) (*protocol.DossierPage, error) {
	if err := crypto.CheckName(request.Grant); err != nil {
		return nil, err
	}
	s.settled(ctx)
	d := s.ledger.Dossier(request.Grant)
	if d.Grant == nil || !concerns(name, d) { // the caller sees only what it has said itself
		own := &ledger.Dossier{Name: d.Name}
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

// outlook needs no catching up: a publish asks it just after the archive has.
func (s *Service) outlook(_ context.Context, name string, request *protocol.OutlookRequest) (page *protocol.OutlookPage, err error) {
	page = &protocol.OutlookPage{Now: time.Now()}
	if page.Grants, err = s.grantsOf(name); err != nil {
		return nil, err
	}
	partners := map[string]bool{}
	for _, grant := range page.Grants {
		d := s.ledger.Dossier(grant)
		if own := d.Decision(name); own != nil && own.Refused {
			page.Refused = append(page.Refused, grant)
		}
		if d.Grant != nil && !d.Revoked && concerns(name, d) {
			for _, client := range d.Grant.Clients {
				partners[client] = client != name
			}
		}
	}
	page.Others, err = s.otherSets(name, request.Tag, partners)
	return page, err
}

// otherSets returns the partners' sets under a tag, and under those like it that
// have no set of the client.
func (s *Service) otherSets(client, tag string, partners map[string]bool) (others []protocol.OtherSet, _ error) {
	const most = 256
	room := 768 << 10 // for recipes, since one with linking rules takes up to 12 KiB of the reply
	fold := func(tag string) string { return strings.ToLower(strings.Join(strings.Fields(tag), "")) }
	var alike []protocol.SetName
	want := fold(tag)
	err := s.store.SetNames(func(set protocol.SetName) {
		if (set.Client == client || partners[set.Client]) && fold(set.Tag) == want {
			alike = append(alike, set)
		}
	})
	for _, name := range alike {
		if name.Client == client || len(others) == most || name.Tag != tag && slices.Contains(alike, protocol.SetName{Tag: name.Tag, Client: client}) {
			continue
		}
		if m, set, _ := s.manifest(name.Tag, name.Client); m != nil && !set.Pruned { // a damaged one is its client's to hear of
			if room -= len(strings.Join(m.Recipe.Normalizers, " ")); room < 0 {
				break
			}
			other := protocol.OtherSet{Tag: name.Tag, Client: name.Client, Recipe: m.Recipe}
			if m.Series != nil {
				other.Series = &crypto.Series{Name: m.Series.Name}
			}
			others = append(others, other)
		}
	}
	return others, err
}
