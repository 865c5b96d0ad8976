package aggregator

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/codec"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/keyring"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/result"
)

// round is one round under one grant, as the broker holds it.
type round struct {
	conn  *bus.Conn
	key   *crypto.GrantKey
	grant *crypto.Grant
	tag   string
	state stateStore
	wrote atomic.Bool // to the broker
}

func newRound(conn *bus.Conn, key *crypto.GrantKey, tag string) *round {
	return &round{conn: conn, key: key, grant: key.Grant(), tag: tag, state: &brokerState{conn, key, subject.Tag(tag)}}
}

// errRefusal marks a denial that comes from a client's refusal of the grant. It
// holds from some day on, unlike that of a policy.
var errRefusal = errors.New("refusal")

// borrow returns a round with its key. If the error matches errFinal, the round
// comes too, and is only good for ending it.
func borrow(ctx context.Context, conn *bus.Conn, keys *keyring.Keyring, tag string) (*round, error) {
	key, err := keys.Borrow(ctx, tag)
	switch {
	case errors.Is(err, crypto.ErrDenied):
		err = final(fault.Mark(errRefusal, err))
	case errors.Is(err, keyring.ErrUnusable):
		err = final(err)
	case err != nil:
		return nil, err
	}
	return newRound(conn, key, tag), err
}

func (r *round) progressSubject() string { return subject.Round(r.grant.Name, subject.Tag(r.tag)) }

// load returns the round's progress and its sequence, which is 0 if there is
// none. A record that is not ours counts as no progress.
func (r *round) load(ctx context.Context) (*progress, uint64, error) {
	data, seq, err := r.conn.Get(ctx, subject.ResultStream, r.progressSubject())
	if err != nil && !errors.Is(err, bus.ErrAbsent) {
		return nil, 0, err
	}
	if record, err := protocol.RoundFormat.Decode(data); err == nil {
		if plain, err := r.key.OpenState(r.progressSubject(), record.Sealed); err == nil {
			if _, version := codec.Peek(plain); version == progressFormatV1.Version {
				p, err := upgrade(r.grant, plain)
				return p, seq, err
			}
			p, err := progressFormat.Decode(plain)
			return p, seq, err
		}
	}
	return newProgress(r.grant), seq, nil
}

// update applies change to the newest progress and returns what it stored.
// change may run several times.
func (r *round) update(ctx context.Context, change func(*progress)) (*progress, error) {
	r.wrote.Store(true)
	for try := 1; ; try++ {
		p, seq, err := r.load(ctx)
		if err != nil {
			return nil, err
		}
		change(p)
		p.settle()
		record := protocol.RoundRecord{Reason: p.Reason, Sets: p.sets(), Sealed: r.key.SealState(r.progressSubject(), progressFormat.Encode(p))}
		record.State, record.Finished, record.Tasks = p.stage()
		if err := r.conn.Swap(ctx, r.progressSubject(), protocol.RoundFormat.Encode(&record), seq); !errors.Is(err, bus.ErrChanged) {
			return p, err
		}
		if err := bus.Sleep(ctx, rand.N(time.Duration(min(try, 50))*2*time.Millisecond)); err != nil {
			return nil, err
		}
	}
}

// advance is update for a change that an ended round must ignore.
func (r *round) advance(ctx context.Context, change func(*progress)) (*progress, error) {
	return r.update(ctx, func(p *progress) {
		if !p.ended() {
			change(p)
		}
	})
}

// close publishes the outcome and deletes the intermediate state. Every task
// that finds the round ended calls it: the one that ended the round may have
// died, and a slow one may have written state since.
func (r *round) close(ctx context.Context, p *progress) error {
	if !p.Closed {
		for _, reader := range r.grant.Readers() {
			closing := p.closing(r.grant, reader).Encode()
			if err := r.send(ctx, reader, result.ClosingSubject(r.grant.Name, r.tag, reader), closing); err != nil {
				return err
			}
		}
	}
	err := r.conn.Purge(ctx, subject.StateStream(r.grant.Name), subject.State(r.grant.Name, subject.Tag(r.tag), ">"))
	if err != nil || p.Closed {
		return err
	}
	_, err = r.update(ctx, func(stored *progress) {
		if stored.Outcome == p.Outcome {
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
	return err
}

// set returns what the archive has of client k's set. The manifest is nil if
// the client has published nothing.
func (r *round) set(ctx context.Context, k int, current bool) (*crypto.Manifest, *protocol.Holdings, error) {
	h, err := protocol.Set.Call(ctx, r.conn, r.grant.Clients[k], protocol.SetRequest{Tag: r.tag, Current: current})
	if err != nil || len(h.Manifest) == 0 {
		return nil, h, err
	}
	m, err := r.key.Params().ParseManifest(h.Manifest)
	if err == nil && (m.Tag != r.tag || m.Client != r.grant.Clients[k]) {
		err = errors.New("the archive answered with another set than was asked for")
	}
	return m, h, err
}

// batch fetches and verifies a batch of client k. The archive is not trusted.
func (r *round) batch(ctx context.Context, k, i int) (*crypto.Batch, error) {
	blob, err := protocol.Batch.Call(ctx, r.conn, r.grant.Clients[k], protocol.BatchRequest{Tag: r.tag, Index: i})
	if errors.Is(err, protocol.ErrCorrupt) {
		return nil, final(err)
	} else if errors.Is(err, crypto.ErrDenied) {
		return nil, final(fault.Mark(errRefusal, err))
	} else if err != nil {
		return nil, err
	}
	b, err := r.key.Params().ParseBatch(blob.Data)
	if err == nil && (b.Manifest.Tag != r.tag || b.Manifest.Client != r.grant.Clients[k] || b.Index != i) {
		err = errors.New("the archive answered with another batch than was asked for")
	}
	return b, err
}
