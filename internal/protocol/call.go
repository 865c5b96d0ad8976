// Package protocol defines the messages between the roles: requests to the
// archive, tasks, the public face of a round's progress, and revocations.
package protocol

import (
	"context"
	"errors"

	"github.com/nats-io/nats.go"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/codec"
	"github.com/vennstream/venn/internal/fault"
)

var (
	// ErrCorrupt means that something in the archive fails its checksum.
	ErrCorrupt = errors.New("corrupt")
	// ErrTaken means that another record came first, where only the first counts.
	ErrTaken = errors.New("another came first")
)

// errorKinds are the errors that keep their identity across a call. The first
// that matches is sent.
var errorKinds = []struct {
	name string
	err  error
}{
	{"full", bus.ErrFull},
	{"refused", bus.ErrRefused},
	{"corrupt", ErrCorrupt},
	{"taken", ErrTaken},
	{"denied", crypto.ErrDenied},
	{"incomplete", crypto.ErrIncomplete},
	{"input", fault.ErrInput},
	{bus.KindUnavailable, bus.ErrUnavailable},
}

// Op is an operation of the archive, with request Q and answer A. Each is
// about one name, the last token of its subject, to which permissions apply.
type Op[Q, A any] struct {
	// Name is the token of the subject. Operations can share one, since the
	// archive tells them apart by the name of the request's record.
	Name    string
	Request codec.Format[Q]
	Answer  codec.Format[A]
}

func newOp[Q, A any](name string) Op[Q, A] {
	const limit = 1 << 20
	return Op[Q, A]{
		Name:    name,
		Request: codec.Format[Q]{Name: name + " request", Version: 1, MaxBytes: limit},
		Answer:  codec.Format[A]{Name: name + " answer", Version: 1, MaxBytes: limit},
	}
}

// ownOp is an operation about the caller. The rights in a key file are fixed, so
// it travels on the subject that every key may use under its own name alone.
func ownOp[Q, A any](name string) Op[Q, A] {
	op := newOp[Q, A](name)
	op.Name = subject.OpStatus
	return op
}

// Call asks any archive, and waits out outages.
func (op Op[Q, A]) Call(ctx context.Context, a Archive, name string, request Q) (*A, error) {
	return op.decode(a.Ask(ctx, subject.Request(op.Name, name), op.Request.Encode(&request)))
}

// CallPeer asks one archive, and waits out outages.
func (op Op[Q, A]) CallPeer(ctx context.Context, c *bus.Conn, archive, name string, request Q) (*A, error) {
	return op.decode(c.Ask(ctx, subject.Peer(archive, op.Name, name), op.Request.Encode(&request)))
}

// TryPeer asks one archive, once.
func (op Op[Q, A]) TryPeer(ctx context.Context, c *bus.Conn, archive, name string, request Q) (*A, error) {
	return op.decode(c.AskOnce(ctx, subject.Peer(archive, op.Name, name), op.Request.Encode(&request)))
}

// decode returns the answer, or gives the archive's error its kind again.
func (op Op[Q, A]) decode(answer []byte, err error) (*A, error) {
	if err == nil {
		return op.Answer.Decode(answer)
	}
	if remote, ok := errors.AsType[*bus.RemoteError](err); ok {
		for _, kind := range errorKinds {
			if kind.name == remote.Kind {
				return nil, fault.Mark(kind.err, err)
			}
		}
	}
	return nil, err
}

// Handler answers an encoded request about a name.
type Handler func(ctx context.Context, name string, request []byte) ([]byte, error)

// Route is the handler of the requests with one record name on one subject.
type Route struct {
	Op, Record string
	Handler    Handler
}

// Handle adapts a function to the operation's encodings.
func (op Op[Q, A]) Handle(f func(ctx context.Context, name string, request *Q) (*A, error)) Route {
	return Route{op.Name, op.Request.Name, func(ctx context.Context, name string, data []byte) ([]byte, error) {
		request, err := op.Request.Decode(data)
		if err != nil {
			return nil, err
		}
		answer, err := f(ctx, name, request)
		if err != nil {
			return nil, err
		}
		return op.Answer.Encode(answer), nil
	}}
}

// Reply returns the message that carries a Handler's result.
func Reply(answer []byte, err error) *nats.Msg {
	if err == nil {
		return &nats.Msg{Data: answer}
	}
	if bus.Transient(err) {
		err = fault.Mark(bus.ErrUnavailable, err)
	}
	name := "failed"
	for _, kind := range errorKinds {
		if errors.Is(err, kind.err) {
			name = kind.name
			break
		}
	}
	return &nats.Msg{Header: nats.Header{bus.ErrorHeader: {name}}, Data: []byte(err.Error())}
}
