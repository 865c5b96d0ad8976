package archive

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/internal/bus"
)

const roomInterval = 100 * time.Millisecond

// neighbour is a server in this process that has its streams on the archive's
// disk, as that of package server has.
type neighbour interface {
	ShareDisk(ctx context.Context, exhausted bool) error
}

// room watches the disk, and shuts the batch stream to sets while it is full.
type room struct {
	store     *store.Store
	conn      *bus.Conn
	streams   *streams
	neighbour neighbour // may be nil
	log       *slog.Logger

	problem atomic.Pointer[error] // at the last look
	// shut is whether the stream should refuse sets. It does so before the store
	// has to, so that notices do not wait behind a batch, and rounds can end.
	shut atomic.Bool
	// refusing is whether it does.
	refusing atomic.Bool

	changing sync.Mutex         // held while the stream is shut or opened
	refuser  *nats.Subscription // answers for the stream while that is shut
}

func (r *room) trouble() error {
	if problem := *r.problem.Load(); problem != nil || !r.refusing.Load() {
		return problem
	}
	return errors.New("the stream has yet to take sets again")
}

func (r *room) watch(ctx context.Context) {
	for bus.Sleep(ctx, roomInterval) == nil {
		r.check(ctx)
	}
}

func (r *room) check(ctx context.Context) {
	now := r.store.Room()
	problem := now.Full
	if r.neighbour != nil {
		problem = cmp.Or(problem, r.neighbour.ShareDisk(ctx, now.Exhausted))
		if !now.Exhausted { // changing the stream takes a write, and all is refused anyway
			r.shut.Store(now.Full != nil)
		}
	}
	last := r.problem.Swap(&problem)
	switch had := last != nil && *last != nil; {
	case problem != nil && !had:
		r.log.Error("the disk is full", "error", problem)
	case problem == nil && had:
		r.log.Info("the disk has room again")
	}
}

// steerStream shuts the batch stream to sets while the disk is full.
func (r *room) steerStream(ctx context.Context) {
	for bus.Sleep(ctx, roomInterval) == nil {
		if r.shut.Load() != r.refusing.Load() {
			_, _ = r.ensureBatchStream(ctx) // the next pass tries again
		}
	}
}

// fullAck is how JetStream refuses a message for lack of room.
const fullAck = `{"error":{"code":503,"err_code":10023,"description":"no room on the archive's disk"}}`

// ensureBatchStream is streams.ensure for the stream that may be shut. It then
// keeps only the subjects of notices, and the archive answers on those of sets.
func (r *room) ensureBatchStream(ctx context.Context) (jetstream.Stream, error) {
	r.changing.Lock()
	defer r.changing.Unlock()
	want, shut := r.streams.batchStream(), r.shut.Load()
	sets := want.Subjects[0]
	if shut {
		want.Subjects = want.Subjects[1:]
	}
	stream, err := r.streams.ensure(ctx, want)
	switch {
	case err != nil:
	case shut && r.refuser == nil:
		r.refuser, err = r.conn.NATS.Subscribe(sets, func(msg *nats.Msg) {
			if strings.HasPrefix(msg.Reply, subject.Inbox("")) {
				_ = msg.Respond([]byte(fullAck)) // if it is lost, the client asks again
			}
		})
	case !shut && r.refuser != nil:
		err = r.refuser.Unsubscribe()
		r.refuser = nil
	}
	r.refusing.Store(r.refuser != nil)
	return stream, err
}
