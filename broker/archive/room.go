package archive

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/internal/bus"
)

const roomInterval = 100 * time.Millisecond

// neighbour is a server in this process that has its streams on the archive's
// disk, as that of package server has.
type neighbour interface {
	ShareDisk(ctx context.Context, exhausted bool) error
}

// room is the state of the disk at the last look.
type room struct {
	problem atomic.Pointer[error]
	// shut is whether the stream should refuse sets. It does so before the store
	// has to, so that notices do not wait behind a batch, and rounds can end.
	shut atomic.Bool
	// refusing is whether it does.
	refusing atomic.Bool

	door    sync.Mutex
	refuser *nats.Subscription // answers for the stream while that is shut
}

func (r *room) trouble() error {
	if problem := *r.problem.Load(); problem != nil || !r.refusing.Load() {
		return problem
	}
	return errors.New("the stream has yet to take sets again")
}

func (s *Service) watchRoom(ctx context.Context) {
	for bus.Sleep(ctx, roomInterval) == nil {
		s.checkRoom(ctx)
	}
}

func (s *Service) checkRoom(ctx context.Context) {
	now := s.store.Room()
	problem := now.Full
	if server, ok := s.opts.InProcess.(neighbour); ok {
		problem = cmp.Or(problem, server.ShareDisk(ctx, now.Exhausted))
		if !now.Exhausted { // changing the stream takes a write, and all is refused anyway
			s.room.shut.Store(now.Full != nil)
		}
	}
	last := s.room.problem.Swap(&problem)
	switch had := last != nil && *last != nil; {
	case problem != nil && !had:
		s.log.Error("the disk is full", "error", problem)
	case problem == nil && had:
		s.log.Info("the disk has room again")
	}
}

// keepDoor shuts the batch stream to sets while the disk is full.
func (s *Service) keepDoor(ctx context.Context) {
	for bus.Sleep(ctx, roomInterval) == nil {
		if s.room.shut.Load() != s.room.refusing.Load() {
			_, _ = s.ensureBatchStream(ctx) // the next pass tries again
		}
	}
}

// fullAck is how JetStream refuses a message for lack of room.
const fullAck = `{"error":{"code":503,"err_code":10023,"description":"no room on the archive's disk"}}`

// ensureBatchStream is ensureStream for the stream that may be shut. It then
// keeps only the subjects of notices, and the archive answers on those of sets.
func (s *Service) ensureBatchStream(ctx context.Context) (jetstream.Stream, error) {
	r := &s.room
	r.door.Lock()
	defer r.door.Unlock()
	want, shut := s.batchStream(), r.shut.Load()
	sets := want.Subjects[0]
	if shut {
		want.Subjects = want.Subjects[1:]
	}
	stream, err := s.ensureStream(ctx, want)
	switch {
	case err != nil:
	case shut && r.refuser == nil:
		r.refuser, err = s.conn.NATS.Subscribe(sets, func(msg *nats.Msg) {
			if strings.HasPrefix(msg.Reply, subject.Inbox("")) {
				_ = msg.Respond([]byte(fullAck)) // if it is lost, the client asks again
			}
		})
	case !shut && r.refuser != nil:
		err, r.refuser = r.refuser.Unsubscribe(), nil
	}
	r.refusing.Store(r.refuser != nil)
	return stream, err
}

// onReserve runs a handler that removes something, also on a full disk: it frees
// the reserve, and tries again while that takes effect.
func onReserve[Q, A any](s *Service, handler func(context.Context, string, *Q) (*A, error)) func(context.Context, string, *Q) (*A, error) {
	return func(ctx context.Context, name string, request *Q) (*A, error) {
		for {
			if err := s.store.LendReserve(); err != nil {
				return nil, err
			}
			answer, err := handler(ctx, name, request)
			if !errors.Is(err, bus.ErrFull) || bus.Sleep(ctx, retryPause) != nil {
				return answer, err
			}
		}
	}
}
