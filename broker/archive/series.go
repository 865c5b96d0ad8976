package archive

import (
	"context"
	"slices"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/internal/protocol"
)

// parent needs no catching up: a publish asks it just after the archive has.
func (s *Service) parent(_ context.Context, client string, request *protocol.SeriesRequest) (*protocol.Blob, error) {
	sets, err := s.store.InSeries(client, request.Series)
	for _, set := range sets {
		if _, missing := set.Missing(client); !missing {
			return &protocol.Blob{Data: set.Manifest}, err
		}
	}
	return &protocol.Blob{}, err
}

func (s *Service) note(ctx context.Context, client string, request *protocol.BatchRequest) (*protocol.Blob, error) {
	batch, err := s.batch(ctx, client, request)
	if err != nil {
		return nil, err
	}
	note, err := s.store.Params.NoteOf(batch.Data)
	return &protocol.Blob{Data: note}, err
}

func (s *Service) heirs(_ context.Context, client string, request *protocol.SetRequest) (*protocol.Names, error) {
	const most = 2048 // of the longest tags fit a message
	sets, err := s.store.Heirs(protocol.SetName{Tag: request.Tag, Client: client})
	tags := &protocol.Names{}
	for _, set := range slices.Backward(sets) {
		if !set.Pruned && len(tags.Names) < most {
			tags.Names = append(tags.Names, set.Tag)
		}
	}
	return tags, err
}

// dropCache removes what a grant's workers keep of a round's sets for later rounds.
func (s *Service) dropCache(ctx context.Context, grant, tag string) error {
	return s.conn.Purge(ctx, subject.StateStream(grant), subject.State(grant, protocol.CacheToken(tag), ">"))
}

// dropPrunedCaches follows a task of a set, which writes the caches of its whole chain.
func (s *Service) dropPrunedCaches(ctx context.Context, grant string, set *store.Set) error {
	for _, tag := range set.Ancestors() {
		if ancestor, _ := s.store.Set(tag, set.Client); ancestor != nil && ancestor.Pruned && s.grants.has(grant) {
			if err := s.dropCache(ctx, grant, tag); err != nil {
				return err
			}
		}
	}
	return nil
}

// neededBy returns the tags of the rounds on which those that stay rest, directly or
// not, each with a set that rests on it.
func neededBy(rounds []status.Round, stays func(status.Round) bool) map[string]protocol.SetName {
	needed, byTag := map[string]protocol.SetName{}, map[string]status.Round{}
	for _, r := range rounds {
		byTag[r.Tag] = r
	}
	var keep func(status.Round)
	keep = func(r status.Round) {
		for _, set := range r.Sets {
			if set.Pruned || set.Series == nil || set.Series.Parent == "" {
				continue
			}
			if _, known := needed[set.Series.Parent]; !known {
				needed[set.Series.Parent] = protocol.SetName{Tag: r.Tag, Client: set.Client}
				keep(byTag[set.Series.Parent])
			}
		}
	}
	for _, r := range rounds {
		if stays(r) {
			keep(r)
		}
	}
	return needed
}
