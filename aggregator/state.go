package aggregator

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/spill"
)

// place is where a stage keeps its pieces. It names the attempt and the sets, so
// that no piece or report of others can stand in for its own.
type place struct {
	id      protocol.Stage
	attempt attempt
	sets    [32]byte
	bundle  int // tasks whose pieces are removed together; 0 if they write none
}

func (p place) name() string {
	return fmt.Sprintf("v3.%s%d-%d-%x", p.id.Kind, p.id.Instance, p.attempt, p.sets[:16])
}

// piece names one of the things that a task wrote.
type piece struct {
	place      place
	task, slot int
}

// lostError means that a piece of a stage has expired or was overwritten.
type lostError struct{ stage protocol.Stage }

func (lostError) Error() string { return "intermediate state is lost" }

// stateStore holds a round's entries between its stages.
type stateStore interface {
	put(ctx context.Context, p piece, data []byte) error
	get(ctx context.Context, p piece) ([]byte, error)
	// drop removes the pieces of a stage.
	drop(ctx context.Context, s stage) error
}

// brokerState is the store that workers share: a stream, sealed to the grant.
type brokerState struct {
	conn *bus.Conn
	key  *crypto.GrantKey // seals under its ballot
	tag  subject.Token
}

// segmentBytes is the most of a piece that one message holds. A shorter one is the last.
const segmentBytes = 1000 << 10

func (s *brokerState) stream() string { return subject.StateStream(s.key.Grant().Name) }

func (s *brokerState) subject(name string) string {
	return subject.State(s.key.Grant().Name, s.tag, name)
}

func (s *brokerState) segment(p piece, i int) string {
	return s.subject(fmt.Sprintf("%s.%d.%d-%d-%d", p.place.name(), p.task/p.place.bundle, p.task, p.slot, i))
}

func (s *brokerState) put(ctx context.Context, p piece, data []byte) error {
	for i := 0; i*segmentBytes <= len(data); i++ {
		subj, rest := s.segment(p, i), data[i*segmentBytes:]
		if _, err := s.conn.Put(ctx, subj, s.key.SealState(subj, rest[:min(len(rest), segmentBytes)])); err != nil {
			return fmt.Errorf("storing intermediate state: %w", err)
		}
	}
	return nil
}

func (s *brokerState) get(ctx context.Context, p piece) (data []byte, _ error) {
	for i := 0; len(data) == i*segmentBytes; i++ {
		subj := s.segment(p, i)
		sealed, _, err := s.conn.Get(ctx, s.stream(), subj)
		if err != nil && !errors.Is(err, bus.ErrAbsent) {
			return nil, fmt.Errorf("reading intermediate state: %w", err)
		}
		segment, err := s.key.OpenState(subj, sealed)
		if err != nil {
			return nil, lostError{p.place.id}
		}
		if i == 0 {
			data = segment // most pieces need no copy
		} else {
			data = append(data, segment...)
		}
	}
	return data, nil
}

// drop goes bundle by bundle: a stream takes no message while it is being purged.
func (s *brokerState) drop(ctx context.Context, of stage) error {
	for i := 0; of.bundle > 0 && i*of.bundle < of.tasks; i++ {
		if err := s.purge(ctx, fmt.Sprintf("%s.%d.*", of.name(), i)); err != nil {
			return err
		}
	}
	return nil
}

func (s *brokerState) purge(ctx context.Context, filter string) error {
	if err := s.conn.Purge(ctx, s.stream(), s.subject(filter)); err != nil {
		return fmt.Errorf("removing intermediate state: %w", err)
	}
	return nil
}

// localState is the store of a replay: an encrypted temporary file for each stage.
type localState struct {
	dir string

	mu    sync.Mutex
	files map[place]*localFile
}

type localFile struct {
	*spill.File
	blocks map[[2]int]spill.Block // by task and slot
}

func newLocalState(dir string) *localState {
	return &localState{dir: dir, files: map[place]*localFile{}}
}

func (s *localState) put(_ context.Context, p piece, data []byte) (err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.files[p.place] == nil {
		file, err := spill.NewFile(s.dir)
		if err != nil {
			return err
		}
		s.files[p.place] = &localFile{file, map[[2]int]spill.Block{}}
	}
	f := s.files[p.place]
	f.blocks[[2]int{p.task, p.slot}], err = f.Append(data)
	return err
}

func (s *localState) get(_ context.Context, p piece) ([]byte, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f := s.files[p.place]
	if f == nil {
		return nil, lostError{p.place.id}
	}
	return f.Read(f.blocks[[2]int{p.task, p.slot}])
}

func (s *localState) drop(_ context.Context, of stage) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	f := s.files[of.place]
	if delete(s.files, of.place); f == nil {
		return nil
	}
	return f.Close()
}

func (s *localState) close() {
	for _, f := range s.files {
		_ = f.Close() // nothing in it is needed any more
	}
}
