package archive

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/protocol"
)

// message is one message of the batch stream.
type message struct {
	subject  string
	data     []byte
	at       time.Time
	sequence uint64
}

func (s *Service) apply(ctx context.Context, m message) error {
	subj, data, at := m.subject, m.data, m.at
	switch {
	case subj == subject.Notice(noticeGrant):
		return s.applyGrant(ctx, data)
	case subj == subject.Notice(noticeRevoke):
		return s.applyRevocations(ctx, data)
	case subj == subject.Notice(noticePrune):
		return s.applyPrune(data)
	case strings.HasSuffix(subj, ".set"):
		return s.applyClaim(subj, data, at)
	}
	return s.applyBatch(ctx, subj, data, at)
}

func relabelled(belongs string) error {
	return fault.Mark(errBad, fmt.Errorf("it is on the wrong subject: it belongs on %s", belongs))
}

func (s *Service) applyClaim(subj string, data []byte, at time.Time) error {
	m, err := s.store.Params.ParseManifest(data)
	if err != nil {
		return fault.Mark(errBad, err)
	}
	if want := subject.Claim(subject.Tag(m.Tag), m.Client); subj != want {
		return relabelled(want)
	}
	return s.store.PutManifest(m, at)
}

func (s *Service) applyBatch(ctx context.Context, subj string, data []byte, at time.Time) error {
	b, err := s.store.Params.ParseBatch(data)
	if err != nil {
		return fault.Mark(errBad, err)
	}
	m := b.Manifest
	if want := subject.Batch(subject.Tag(m.Tag), m.Client, b.Index); subj != want {
		return relabelled(want)
	}
	stored, err := s.store.PutBatch(b, data, at)
	if err != nil {
		return err
	}
	if stored {
		s.metrics.batches.Inc()
		s.metrics.items.Add(float64(m.Layout.ItemsIn(b.Index)))
	}
	// Also when the batch was there: the archive may have died just after storing it.
	return s.notify(ctx, m.Client, func(member int) protocol.Task { return protocol.IndexTask(m, member, b.Index) })
}
