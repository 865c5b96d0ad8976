package aggregator

import (
	"context"
	"errors"
	"sync"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/spill"
)

// errLost means that a piece of state has expired or was overwritten.
var errLost = errors.New("intermediate state is lost")

// stateStore holds a round's entries between its stages.
type stateStore interface {
	put(ctx context.Context, name string, data []byte) error
	get(ctx context.Context, name string) ([]byte, error)
}

// brokerState is the store that workers share: a stream, sealed to the grant.
type brokerState struct {
	conn *bus.Conn
	key  *crypto.GrantKey
	tag  subject.Token
}

func (s *brokerState) put(ctx context.Context, name string, data []byte) error {
	subj := subject.State(s.key.Grant().Name, s.tag, name)
	_, err := s.conn.Put(ctx, subj, s.key.SealState(subj, data))
	return err
}

func (s *brokerState) get(ctx context.Context, name string) ([]byte, error) {
	grant := s.key.Grant().Name
	subj := subject.State(grant, s.tag, name)
	sealed, err := s.conn.Expect(ctx, subject.StateStream(grant), subj)
	if errors.Is(err, bus.ErrAbsent) {
		return nil, errLost
	} else if err != nil {
		return nil, err
	}
	data, err := s.key.OpenState(subj, sealed)
	if err != nil {
		return nil, errLost
	}
	return data, nil
}

// localState is the store of a replay: an encrypted temporary file.
type localState struct {
	file *spill.File

	mu     sync.Mutex
	blocks map[string]spill.Block
}

func (s *localState) put(_ context.Context, name string, data []byte) error {
	b, err := s.file.Append(data)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.blocks[name] = b
	return err
}

func (s *localState) get(_ context.Context, name string) ([]byte, error) {
	s.mu.Lock()
	b := s.blocks[name]
	s.mu.Unlock()
	return s.file.Read(b)
}
