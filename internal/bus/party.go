package bus

import (
	"context"
	"errors"

	"github.com/nats-io/nats.go"

	"github.com/vennstream/venn/broker/subject"
)

// These methods make a Conn a protocol.Archive.

// ErrorHeader names the kind of error in a reply of the archive.
const ErrorHeader = "Venn-Error"

// KindUnavailable is the kind of error after which a request is sent again.
const KindUnavailable = "unavailable"

// RemoteError is an error as the archive sent it.
type RemoteError struct{ Kind, Text string }

func (e *RemoteError) Error() string { return e.Text }

// Is makes an archive that cannot answer yet look like any other outage.
func (e *RemoteError) Is(target error) bool {
	return target == ErrUnavailable && e.Kind == KindUnavailable
}

// Ask sends a request to an archive, and waits out outages.
func (c *Conn) Ask(ctx context.Context, subj string, request []byte) ([]byte, error) {
	return c.ask(ctx, c.Do, subj, request)
}

// AskOnce is Ask with a single attempt.
func (c *Conn) AskOnce(ctx context.Context, subj string, request []byte) ([]byte, error) {
	return c.ask(ctx, c.Try, subj, request)
}

type runner func(context.Context, string, func(context.Context) error) error

func (c *Conn) ask(ctx context.Context, run runner, subj string, request []byte) (answer []byte, err error) {
	err = run(ctx, subj, func(ctx context.Context) error {
		reply, err := c.NATS.RequestWithContext(ctx, subj, request)
		if err != nil {
			return err
		}
		if kind := reply.Header.Get(ErrorHeader); kind != "" {
			return &RemoteError{Kind: kind, Text: string(reply.Data)}
		}
		answer = reply.Data
		return nil
	})
	return answer, err
}

// Send stores a message. A work queue that holds its subject already drops it.
func (c *Conn) Send(ctx context.Context, subj string, data []byte) error {
	if _, err := c.Put(ctx, subj, data); !errors.Is(err, errOccupied) {
		return err
	}
	return nil
}

// Result returns the newest message on a subject of the stream of results.
func (c *Conn) Result(ctx context.Context, subj string) ([]byte, error) {
	data, _, err := c.Get(ctx, subject.ResultStream, subj)
	return data, err
}

// Watch delivers what is published on the subjects that match a filter. It drops
// what comes while an earlier message is waiting.
func (c *Conn) Watch(filter string) (_ <-chan []byte, stop func(), _ error) {
	messages := make(chan []byte, 1)
	sub, err := c.NATS.Subscribe(filter, func(msg *nats.Msg) {
		select {
		case messages <- msg.Data:
		default:
		}
	})
	if err != nil {
		return nil, nil, err
	}
	return messages, func() { _ = sub.Unsubscribe() }, nil // it fails only on a closed connection
}
