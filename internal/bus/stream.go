package bus

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/nats-io/nats.go/jetstream"
)

var (
	// ErrAbsent means that a stream has no message on a subject.
	ErrAbsent = errors.New("no such message")
	// ErrChanged means that Swap lost a race, perhaps with its own retry.
	ErrChanged = errors.New("the message has changed")

	errOccupied = errors.New("the subject is taken")
)

// Put stores a message, and returns its sequence once the stream has it on disk.
func (c *Conn) Put(ctx context.Context, subj string, data []byte, opts ...jetstream.PublishOpt) (seq uint64, err error) {
	opts = append(opts, jetstream.WithRetryAttempts(0))
	err = c.Do(ctx, subj, func(ctx context.Context) error {
		ack, err := c.JS.Publish(ctx, subj, data, opts...)
		var api *jetstream.APIError
		switch {
		case err == nil:
			seq = ack.Sequence
			return nil
		case !errors.As(err, &api):
		case api.ErrorCode == jetstream.JSErrCodeStreamWrongLastSequence, api.ErrorCode == codeWrongSequenceCluster:
			return ErrChanged
		case strings.Contains(api.Description, "maximum messages per subject"):
			return errOccupied
		}
		return fmt.Errorf("writing to %s: %w", subj, err)
	})
	return seq, err
}

// Swap stores a message only if seq is the subject's newest; 0 means none.
func (c *Conn) Swap(ctx context.Context, subj string, data []byte, seq uint64) error {
	_, err := c.Put(ctx, subj, data, jetstream.WithExpectLastSequencePerSubject(seq))
	if errors.Is(err, ErrChanged) {
		c.markOutdated(subj, seq)
	}
	return err
}

// Enqueue adds a task to a work queue, unless it is waiting or running there.
func (c *Conn) Enqueue(ctx context.Context, subj string) error { return c.Send(ctx, subj, nil) }

// Purge removes the messages that match a filter from a stream, if it exists.
func (c *Conn) Purge(ctx context.Context, stream, filter string) error {
	request := "$JS.API.STREAM.PURGE." + stream
	return c.Do(ctx, request, func(ctx context.Context) error {
		err := api(ctx, c, request, map[string]string{"filter": filter}, &struct{}{})
		if err != nil && !errors.Is(err, jetstream.ErrStreamNotFound) {
			return fmt.Errorf("purging %s: %w", stream, err)
		}
		return nil
	})
}
