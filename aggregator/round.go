package aggregator

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"time"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/journal"
	"github.com/vennstream/venn/internal/keyring"
	"github.com/vennstream/venn/internal/party"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/result"
	"github.com/vennstream/venn/internal/sibling"
)

var (
	// errFinal marks an error that ends the round: trying again cannot mend it.
	errFinal = errors.New("final")
	// errRefusal marks a denial that comes from a client's refusal of the grant.
	// Unlike a policy's, it has not always held.
	errRefusal = errors.New("refusal")
	// errCannotClose is no reason to try again: a replay mends the round, if anything does.
	errCannotClose = fault.Mark(crypto.ErrIncomplete, errors.New("the round was computed under other approvals than the archive names now"))
)

func final(err error) error { return fault.Mark(errFinal, err) }

// classify marks those errors of the archive and the keyring that end a round.
func classify(err error) error {
	switch {
	case errors.Is(err, crypto.ErrDenied):
		return final(fault.Mark(errRefusal, err))
	case errors.Is(err, crypto.ErrShare), errors.Is(err, protocol.ErrCorrupt), errors.Is(err, journal.ErrOtherRound):
		return final(err)
	}
	return err
}

// holder is the holder of a grant, connected to the broker.
type holder struct {
	*party.Party
	conn *bus.Conn
	keys *keyring.Keyring
}

func newHolder(p *party.Party, conn *bus.Conn) *holder {
	return &holder{p, conn, keyring.New(&party.Visit{Party: p, Archive: conn})}
}

// round is one round under one grant, as the broker holds it.
type round struct {
	planner
	*holder
	key    *crypto.GrantKey // for this round's ballot
	tag    string
	shared *brokerState
	state  stateStore // shared, unless this is a replay

	fetched *crypto.Batch // by a task, to learn what set it belongs to
	wrote   atomic.Bool   // to the broker
}

func (h *holder) borrow(ctx context.Context, tag string, s scale) (*round, error) {
	key, err := h.keys.Borrow(ctx, tag)
	r, err := h.newRound(tag, s, key, err)
	if err != nil {
		return r, err
	}
	roster, err := h.keys.Roster(ctx, tag)
	if err != nil {
		return nil, err
	}
	r.late = slices.DeleteFunc(slices.Clone(r.grant.Clients), func(client string) bool { return slices.Contains(roster, client) })
	return r, nil
}

// resume is borrow for a worker. A round of separate results begins before its last set
// comes, and so keeps its ballot if a client changes its key in between.
func (h *holder) resume(ctx context.Context, tag string, s scale) (*round, error) {
	r, err := h.borrow(ctx, tag, s)
	if err != nil || !r.separate() {
		return r, err
	}
	p, _, err := r.load(ctx)
	if err != nil {
		return nil, err
	}
	if p.Ballot == r.ballot || p.Ballot == [32]byte{} {
		return r, nil
	}
	key, err := h.keys.Assemble(ctx, p.Ballot)
	return h.newRound(tag, s, key, err)
}

// newRound takes what the keyring has returned.
func (h *holder) newRound(tag string, s scale, key *crypto.GrantKey, err error) (*round, error) {
	err = classify(err)
	if key == nil || err != nil && !errors.Is(err, errFinal) {
		return nil, err
	}
	linkKey := func(sets [32]byte) [32]byte { return key.LinkKey(sibling.Token{}, sets) }
	shared := &brokerState{h.conn, key, subject.Tag(tag)}
	return &round{
		planner: planner{grant: key.Grant(), scale: s, ballot: key.Ballot(), linkKey: linkKey},
		holder:  h, key: key, tag: tag, shared: shared, state: shared,
	}, err
}

// giveBack follows the last write. Its error matches crypto.ErrIncomplete if a set
// was removed in the meantime.
func (r *round) giveBack(ctx context.Context) error {
	if !r.wrote.Load() {
		return nil
	}
	return r.keys.Return(ctx, r.tag)
}

func (r *round) progressSubject() string { return subject.Round(r.grant.Name, subject.Tag(r.tag)) }

// load returns the round's progress and its sequence, which is 0 if there is
// none. A record that is not ours counts as no progress. It is sealed under no ballot,
// since it is what says which one the round has.
func (r *round) load(ctx context.Context) (*progress, uint64, error) {
	data, seq, err := r.conn.Get(ctx, subject.ResultStream, r.progressSubject())
	if err != nil && !errors.Is(err, bus.ErrAbsent) {
		return nil, 0, fmt.Errorf("reading the round's progress: %w", err)
	}
	if record, err := protocol.RoundFormat.Decode(data); err == nil {
		if plain, err := r.Grant.OpenState(r.progressSubject(), record.Sealed); err == nil {
			p, err := r.decodeProgress(plain)
			return p, seq, err
		}
	}
	return r.newProgress(), seq, nil
}

// update applies change to the newest progress and returns what it stored.
// change may run several times.
func (r *round) update(ctx context.Context, change func(*progress)) (p *progress, err error) {
	err = r.swap(ctx, r.progressSubject(), func() (_ []byte, seq uint64, err error) {
		if p, seq, err = r.load(ctx); err != nil {
			return nil, 0, err
		}
		change(p)
		record := protocol.RoundRecord{Reason: p.Reason, Sets: p.sets(), Sealed: r.Grant.SealState(r.progressSubject(), p.encode())}
		record.State, record.Finished, record.Tasks = r.standing(p)
		return protocol.RoundFormat.Encode(&record), seq, nil
	})
	return p, err
}

// swap stores what next makes of the message that it read, unless another has
// come since: then it asks again.
func (r *round) swap(ctx context.Context, subj string, next func() (data []byte, read uint64, err error)) error {
	r.wrote.Store(true)
	for try := 1; ; try++ {
		data, seq, err := next()
		if err != nil {
			return err
		}
		if err := r.conn.Swap(ctx, subj, data, seq); err == nil {
			return nil
		} else if !errors.Is(err, bus.ErrChanged) {
			return fmt.Errorf("storing the round's progress: %w", err)
		}
		if err := bus.Sleep(ctx, rand.N(time.Duration(min(try, 50))*2*time.Millisecond)); err != nil {
			return err
		}
	}
}

// close publishes the outcome and deletes the intermediate state. Every task
// that finds the round ended calls it: the one that ended the round may have
// died, and a slow one may have written state since.
func (r *round) close(ctx context.Context, p *progress) error {
	if p.Closed {
		return r.shared.purge(ctx, ">")
	}
	if p.Outcome == status.Done && p.Ballot != r.ballot {
		return errCannotClose // this key would seal the count to others than approved it
	}
	for _, reader := range r.grant.Readers() {
		if k := slices.Index(r.grant.Clients, reader); k >= 0 && r.resultKind().delivered(p, k) {
			continue
		}
		if err := r.send(ctx, reader, result.ClosingSubject(r.grant.Name, r.tag, reader), r.closing(p, reader).Encode()); err != nil {
			return err
		}
	}
	for _, s := range r.plan(p) {
		if s.tasks > s.bundle { // what is smaller goes with the rest
			if err := r.shared.drop(ctx, s); err != nil {
				return err
			}
		}
	}
	if err := r.shared.purge(ctx, ">"); err != nil {
		return err
	}
	_, err := r.update(ctx, func(stored *progress) {
		if stored.Outcome == p.Outcome && stored.digest() == p.digest() {
			*stored = *p.closed()
		}
	})
	return err
}

func (r *round) send(ctx context.Context, reader, subj string, part []byte) error {
	sealed, err := r.key.SealResult(reader, subj, part)
	if errors.Is(err, crypto.ErrIncomplete) {
		return nil // a client that has approved nothing has given no key to seal to
	} else if err == nil {
		r.wrote.Store(true)
		_, err = r.conn.Put(ctx, subj, sealed)
	}
	if err != nil {
		return fmt.Errorf("publishing the result for %s: %w", reader, err)
	}
	return nil
}

// set returns what the archive has of client k's set, once it has caught up with
// the stream. The manifest is nil if the client has published nothing.
func (r *round) set(ctx context.Context, k int) (*crypto.Manifest, *protocol.Holdings, error) {
	return r.setOf(ctx, k, protocol.SetRequest{Tag: r.tag, Current: true})
}

func (r *round) setOf(ctx context.Context, k int, request protocol.SetRequest) (*crypto.Manifest, *protocol.Holdings, error) {
	h, err := protocol.Set.Call(ctx, r.conn, r.grant.Clients[k], request)
	if err != nil || len(h.Manifest) == 0 {
		return nil, h, classify(err)
	}
	m, err := r.key.Params().ParseManifest(h.Manifest)
	if err == nil && (m.Tag != request.Tag || m.Client != r.grant.Clients[k]) {
		err = errors.New("the archive answered with another set than was asked for")
	}
	return m, h, err
}

// batch fetches and verifies a batch of client k. The archive is not trusted.
func (r *round) batch(ctx context.Context, k, i int) (*crypto.Batch, error) {
	return r.batchOf(ctx, r.tag, k, i)
}

func (r *round) batchOf(ctx context.Context, tag string, k, i int) (*crypto.Batch, error) {
	asked := func(b *crypto.Batch) bool {
		return b.Manifest.Tag == tag && b.Manifest.Client == r.grant.Clients[k] && b.Index == i
	}
	if r.fetched != nil && asked(r.fetched) {
		return r.fetched, nil
	}
	blob, err := protocol.Batch.Call(ctx, r.conn, r.grant.Clients[k], protocol.BatchRequest{Tag: tag, Index: i})
	if err != nil {
		return nil, classify(err)
	}
	b, err := r.key.Params().ParseBatch(blob.Data)
	if err == nil && !asked(b) {
		err = errors.New("the archive answered with another batch than was asked for")
	}
	return b, err
}
