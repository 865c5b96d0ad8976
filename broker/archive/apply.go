package archive

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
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

func bad(err error) error { return fault.Mark(errBad, err) }

// apply does all that follows from m. The error matches errBad if m never can
// be applied.
func (s *Service) apply(ctx context.Context, m message) (err error) {
	switch kind, isNotice := strings.CutPrefix(m.subject, subject.Notice("")); {
	case isNotice:
		err = s.applyNotice(ctx, kind, m)
	case strings.HasSuffix(m.subject, ".set"):
		err = s.applyClaim(ctx, m)
	default:
		err = s.applyBatch(ctx, m)
	}
	if errors.Is(err, protocol.ErrTaken) {
		return bad(err)
	}
	return err
}

func relabelled(belongs string) error {
	return bad(fmt.Errorf("it is on the wrong subject: it belongs on %s", belongs))
}

func (s *Service) applyClaim(ctx context.Context, msg message) error {
	m, err := s.store.Params.ParseManifest(msg.data)
	if err != nil {
		return bad(err)
	}
	if want := subject.Claim(subject.Tag(m.Tag), m.Client); msg.subject != want {
		return relabelled(want)
	}
	if _, err := s.admit(ctx, m, msg.at); err != nil {
		return err
	}
	return s.store.PutManifest(m, msg.at)
}

func (s *Service) applyBatch(ctx context.Context, msg message) error {
	b, err := s.store.Params.ParseBatch(msg.data)
	if err != nil {
		return bad(err)
	}
	m := b.Manifest
	if want := subject.Batch(subject.Tag(m.Tag), m.Client, b.Index); msg.subject != want {
		return relabelled(want)
	}
	set, err := s.admit(ctx, m, msg.at)
	if err != nil || set != nil && set.Pruned {
		return err
	}
	if set != nil && !set.Stored.Has(b.Index) && set.Bytes+int64(len(msg.data)) > reserved(set) {
		if err := s.checkQuota(m.Client, int64(len(msg.data))); err != nil {
			return err
		}
	}
	stored, err := s.storeBatch(b, msg.data, msg.at)
	if stored {
		s.metrics.batches.Inc()
		s.metrics.items.Add(float64(m.Layout.ItemsIn(b.Index)))
	}
	return err
}

// admit returns the set that has m's tag. If there is none, it first checks that
// m may take the tag, and drops the results that an earlier set under it left.
//
// It goes by the retired keys as of this place in the stream. By a newer list,
// an archive that is catching up would refuse what the others have taken.
func (s *Service) admit(ctx context.Context, m *crypto.Manifest, at time.Time) (*store.Set, error) {
	set, err := s.store.Set(m.Tag, m.Client)
	if set != nil || err != nil {
		return set, err
	}
	retired, err := s.store.Retired()
	if err != nil {
		return nil, err
	}
	if err := s.checkClaim(retired, m, at); err != nil {
		return nil, err
	}
	if registration := m.Registration(); registration != nil { // perhaps its join was cut short
		if err := s.applyKey(message{data: registration, at: at}); err != nil {
			return nil, err
		}
	}
	return nil, s.dropStale(ctx, m, at)
}

// checkClaim returns why a new set is refused, if it is.
func (s *Service) checkClaim(retired *protocol.Retired, m *crypto.Manifest, at time.Time) error {
	if err := s.ledger.CheckCurrent(retired, m.Client, m.Generation); err != nil {
		return bad(err)
	}
	if registration := m.Registration(); registration != nil {
		if _, err := s.checkKey(retired, registration, at); err != nil {
			return err
		}
	}
	return s.checkQuota(m.Client, reserved(&store.Set{Manifest: m.Bytes(), Layout: m.Layout, Series: m.Series}))
}

// manifest returns a set and its manifest, which are nil if the tag is free.
func (s *Service) manifest(tag, client string) (*crypto.Manifest, *store.Set, error) {
	set, err := s.store.Set(tag, client)
	if set == nil {
		return nil, nil, err
	}
	m, err := s.store.Params.ParseManifest(set.Manifest)
	return m, set, err
}
