package archive

import (
	"context"
	"fmt"
	"time"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/protocol"
)

// prune removes sets for the operator.
func (s *Service) prune(ctx context.Context, _ string, request *protocol.PruneRequest) (*protocol.Nothing, error) {
	notice, err := s.vouch(noticePrune, protocol.Prune.Request.Encode(request))
	if err != nil {
		return nil, err
	}
	return &protocol.Nothing{}, s.remove(ctx, request.Sets, noticePrune, notice)
}

// retract removes a set for its own client.
func (s *Service) retract(ctx context.Context, name string, order *protocol.Blob) (*protocol.Nothing, error) {
	r, err := s.store.Params.ParseRetraction(order.Data)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", bus.ErrRefused, err)
	}
	m := r.Manifest
	if err := s.checkCaller(ctx, name, m.Client, r.Generation, r.Registration); err != nil {
		return nil, err
	}
	return &protocol.Nothing{}, s.remove(ctx, []protocol.SetName{{Tag: m.Tag, Client: m.Client}}, noticeRetract, order.Data)
}

// remove applies a notice at once, as a full disk may be what holds the stream
// up, takes the sets out of the stream, and leaves the notice for the other
// archives. Each manifest goes before it, for one that has yet to see the claim.
func (s *Service) remove(ctx context.Context, sets []protocol.SetName, kind string, notice []byte) error {
	sets, err := s.store.WithHeirs(sets)
	if err != nil {
		return err
	}
	if err := s.applyNotice(ctx, kind, message{data: notice, at: time.Now()}); err != nil {
		return err
	}
	for _, name := range sets {
		set, err := s.store.Set(name.Tag, name.Client)
		if err != nil {
			return err
		} else if set == nil {
			continue
		}
		if err := s.conn.Purge(ctx, subject.BatchStream, subject.Set(subject.Tag(name.Tag), name.Client)); err != nil {
			return fmt.Errorf("taking the set out of the stream: %w", err)
		}
		taken, err := s.vouch(noticeTaken, protocol.Claim.Request.Encode(&protocol.Blob{Data: set.Manifest}))
		if err == nil {
			_, err = s.conn.Put(ctx, subject.Notice(noticeTaken), taken)
		}
		if err != nil {
			return err
		}
	}
	_, err = s.conn.Put(ctx, subject.Notice(kind), notice)
	return err
}

func (s *Service) applyTaken(manifest []byte, at time.Time) error {
	m, err := s.store.Params.ParseManifest(manifest)
	if err != nil {
		return bad(err)
	}
	return s.store.PutManifest(m, at)
}

func (s *Service) applyPrune(ctx context.Context, sets []protocol.SetName) error {
	if err := s.store.Prune(sets); err != nil {
		return err
	}
	return s.removed(ctx, sets)
}

func (s *Service) applyRetraction(ctx context.Context, msg message) error {
	r, err := s.store.Params.ParseRetraction(msg.data)
	if err != nil {
		return bad(err)
	}
	retired, err := s.store.Retired()
	if err != nil {
		return err
	}
	m := r.Manifest
	if err := s.checkSigner(retired, m.Client, r.Generation, r.Registration); err != nil {
		return err
	}
	if err := s.store.Retract(m, msg.data, msg.at); err != nil {
		return err
	}
	return s.removed(ctx, []protocol.SetName{{Tag: m.Tag, Client: m.Client}})
}

// removed follows the pruning of sets through a running archive.
func (s *Service) removed(ctx context.Context, sets []protocol.SetName) error {
	select {
	case s.reclaim <- struct{}{}:
	default:
	}
	sets, err := s.store.WithHeirs(sets)
	if err != nil {
		return err
	}
	if err := s.store.MarkGone(sets, time.Now()); err != nil {
		return err
	}
	return s.dropMadeFrom(ctx, sets)
}
