package archive

import (
	"context"
	"fmt"
	"strings"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/fault"
)

// newest asks a stream's leader for a message on behalf of a client or grant,
// which may ask only the nearest replica.
func (s *Service) newest(ctx context.Context, name string, request []byte) ([]byte, error) {
	at, err := bus.NewestRequest.Decode(request)
	if err != nil {
		return nil, fault.Mark(fault.ErrInput, err)
	}
	if !mayRead(name, at) {
		return nil, fmt.Errorf("%w: %s may not read %.200q", bus.ErrRefused, name, at.Subject)
	}
	msg, err := s.conn.AskLeader(ctx, *at)
	if err != nil {
		return nil, fault.Mark(bus.ErrUnavailable, err)
	}
	return bus.NewestAnswer.Encode(&msg), nil
}

// mayRead allows what name's own rights allow of a replica: results addressed
// to it and, if it is a grant, its progress and state.
func mayRead(name string, at *bus.Place) bool {
	t := strings.Split(at.Subject, ".")
	if len(t) < 4 || strings.ContainsAny(name+at.Subject, "*> \t\r\n") {
		return false
	}
	grant, tag, last := t[2], subject.Token(t[3]), t[len(t)-1]
	switch at.Stream {
	case subject.ResultStream:
		return at.Subject == subject.Result(grant, tag, name, last) || at.Subject == subject.Round(name, tag)
	case subject.StateStream(name):
		return true
	}
	return false
}
