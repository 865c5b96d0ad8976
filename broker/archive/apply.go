package archive

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/ledger"
	"github.com/vennstream/venn/internal/protocol"
)

// applier does what a message of the batch stream says. Every archive applies
// the same messages in the same order, and so they agree without talking.
type applier struct {
	store      *store.Store
	ledger     *ledger.Ledger
	admission  *admission
	voucher    *voucher
	grants     *grantIndex
	queues     *queues
	dispatcher *dispatcher
	agenda     *agenda
	eraser     *eraser
	counters   *counters
	log        *slog.Logger
}

// message is one message of the batch stream.
type message struct {
	subject  string
	data     []byte
	at       time.Time
	sequence uint64
}

// errBad marks a message that can never be stored, as against one that cannot
// be stored now.
var errBad = errors.New("bad message")

func bad(err error) error { return fault.Mark(errBad, err) }

// apply does all that follows from m. The error matches errBad if m never can
// be applied.
func (a *applier) apply(ctx context.Context, m message) (err error) {
	switch kind, isNotice := strings.CutPrefix(m.subject, subject.Notice("")); {
	case isNotice:
		err = a.applyNotice(ctx, kind, m)
	case strings.HasSuffix(m.subject, ".set"):
		err = a.applyClaim(ctx, m)
	default:
		err = a.applyBatch(ctx, m)
	}
	if errors.Is(err, protocol.ErrTaken) {
		return bad(err)
	}
	return err
}

func relabelled(belongs string) error {
	return bad(fmt.Errorf("it is on the wrong subject: it belongs on %s", belongs))
}

func (a *applier) applyClaim(ctx context.Context, msg message) error {
	m, err := a.store.Params.ParseManifest(msg.data)
	if err != nil {
		return bad(err)
	}
	if want := subject.Claim(subject.Tag(m.Tag), m.Client); msg.subject != want {
		return relabelled(want)
	}
	if _, err := a.admit(ctx, m, msg.at); err != nil {
		return err
	}
	return a.store.PutManifest(m, msg.at)
}

func (a *applier) applyBatch(ctx context.Context, msg message) error {
	b, err := a.store.Params.ParseBatch(msg.data)
	if err != nil {
		return bad(err)
	}
	m := b.Manifest
	if want := subject.Batch(subject.Tag(m.Tag), m.Client, b.Index); msg.subject != want {
		return relabelled(want)
	}
	set, err := a.admit(ctx, m, msg.at)
	if err != nil || set != nil && set.Pruned {
		return err
	}
	if set != nil && !set.Stored.Has(b.Index) && set.Bytes+int64(len(msg.data)) > reserved(set) {
		if err := a.admission.checkQuota(m.Client, int64(len(msg.data))); err != nil {
			return err
		}
	}
	stored, err := a.dispatcher.storeBatch(b, msg.data, msg.at)
	if stored {
		a.counters.batches.Inc()
		a.counters.items.Add(float64(m.Layout.ItemsIn(b.Index)))
	}
	return err
}

// admit returns the set that has m's tag. If there is none, it first checks that
// m may take the tag, and drops the results that an earlier set under it left.
//
// It goes by the retired keys as of this place in the stream. By a newer list,
// an archive that is catching up would refuse what the others have taken.
func (a *applier) admit(ctx context.Context, m *crypto.Manifest, at time.Time) (*store.Set, error) {
	set, err := a.store.Set(m.Tag, m.Client)
	if set != nil || err != nil {
		return set, err
	}
	retired, err := a.store.Retired()
	if err != nil {
		return nil, err
	}
	if err := a.admission.checkClaim(retired, m, at); err != nil {
		return nil, err
	}
	if registration := m.Registration(); registration != nil { // perhaps its join was cut short
		if err := a.applyKey(message{data: registration, at: at}); err != nil {
			return nil, err
		}
	}
	return nil, a.eraser.dropStale(ctx, m, at)
}
