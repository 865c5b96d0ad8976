package archive

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/ledger"
	"github.com/vennstream/venn/internal/protocol"
)

// choose returns the ballot for a round of a proposed grant.
func (s *Service) choose(g *crypto.Grant, tag string) (*ledger.Ballot, error) {
	sets := make([]*crypto.Manifest, len(g.Clients))
	for k, client := range g.Clients {
		var err error
		if sets[k], _, err = s.manifest(tag, client); err != nil {
			return nil, err
		}
	}
	return s.ledger.Choose(g.Name, sets)
}

// canBegin reports whether a worker could do anything with a task of the round.
// One that could not is better not queued: on its way out of the queue, it would
// keep its own successor from getting in.
func (s *Service) canBegin(g *crypto.Grant, tag string) bool {
	if !g.Proposed {
		return true
	}
	_, err := s.choose(g, tag)
	return !errors.Is(err, crypto.ErrIncomplete)
}

func (s *Service) begin(ctx context.Context, name string, request *protocol.RoundRequest) (*protocol.Digest, error) {
	g, err := s.shown(ctx, name, request.Certificate)
	if err != nil || !g.Proposed {
		return &protocol.Digest{}, err
	}
	ballot, err := s.choose(g, request.Tag)
	if err != nil || !ballot.Opens { // another archive may be ahead
		if err := s.catchUp(ctx); err != nil {
			return nil, err
		}
		if ballot, err = s.choose(g, request.Tag); err != nil {
			return nil, err
		}
	}
	return &protocol.Digest{Secret: ballot.Secret.Digest()}, nil
}

func (s *Service) ballot(ctx context.Context, name string, request *protocol.Digest) (*protocol.BallotPage, error) {
	if err := s.catchUp(ctx); err != nil {
		return nil, err
	}
	page, approvals := &protocol.BallotPage{}, s.ledger.Approvals(name)
	for _, b := range s.ledger.Ballots(name) {
		if b.Secret.Digest() == request.Secret {
			page.Secret, approvals = b.Secret.Bytes(), b.Approvals
		}
	}
	for _, d := range approvals {
		page.Approvals = append(page.Approvals, d.Bytes())
	}
	return page, nil
}

func (s *Service) getShare(ctx context.Context, name string, part *protocol.SharePart) (*protocol.Blob, error) {
	s.settled(ctx)
	if g := s.ledger.GrantInfo(name).Grant; g == nil || !slices.Contains(g.Clients, part.Client) {
		return nil, fmt.Errorf("%w: grant %s does not name %.80q", bus.ErrRefused, name, part.Client)
	}
	data, err := s.store.Share(part)
	return &protocol.Blob{Data: data}, err
}
