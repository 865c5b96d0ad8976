package bus

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/vennstream/venn/broker/subject"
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
		case !errors.As(err, &api):
		case api.ErrorCode == jetstream.JSErrCodeStreamWrongLastSequence, api.ErrorCode == codeWrongSequenceCluster:
			return ErrChanged
		case strings.Contains(api.Description, "maximum messages per subject"):
			return errOccupied
		}
		return err
	})
	return seq, err
}

// Swap stores a message only if seq is the subject's newest; 0 means none.
func (c *Conn) Swap(ctx context.Context, subj string, data []byte, seq uint64) error {
	_, err := c.Put(ctx, subj, data, jetstream.WithExpectLastSequencePerSubject(seq))
	return err
}

// Enqueue adds a task to a work queue, unless it is waiting or running there.
func (c *Conn) Enqueue(ctx context.Context, subj string) error {
	if _, err := c.Put(ctx, subj, nil); !errors.Is(err, errOccupied) {
		return err
	}
	return nil
}

// Get returns the newest message on a subject and its sequence. In a cluster
// any replica may answer, so the message can be slightly out of date.
//
// The subject is part of the request's own, so permissions apply to it. The
// client library would first ask for the stream's details, which few may see.
func (c *Conn) Get(ctx context.Context, stream, subj string) (data []byte, seq uint64, err error) {
	request := subject.Last(stream, subj)
	err = c.Do(ctx, request, func(ctx context.Context) error {
		reply, err := c.NATS.RequestWithContext(ctx, request, nil)
		if err != nil {
			return err
		}
		if seq, err = strconv.ParseUint(reply.Header.Get(jetstream.SequenceHeader), 10, 64); err == nil {
			data = reply.Data
			return nil
		}
		if reply.Header.Get("Status") == "404" {
			return ErrAbsent
		}
		return fmt.Errorf("%w: %s", ErrUnavailable, reply.Header.Get("Description"))
	})
	return data, seq, err
}

// replicaLag is how long Expect allows a replica to be behind.
const replicaLag = time.Second

// Expect is Get for a message that is known to have been stored.
func (c *Conn) Expect(ctx context.Context, stream, subj string) ([]byte, error) {
	for pause := firstPause; ; pause *= 2 {
		data, _, err := c.Get(ctx, stream, subj)
		if !errors.Is(err, ErrAbsent) || pause > replicaLag || c.NATS.ConnectedClusterName() == "" {
			return data, err
		}
		if err := Sleep(ctx, pause); err != nil {
			return nil, err
		}
	}
}

// Purge removes the messages that match a filter from a stream, if it exists.
func (c *Conn) Purge(ctx context.Context, stream, filter string) error {
	request := "$JS.API.STREAM.PURGE." + stream
	body, err := json.Marshal(jetstream.StreamPurgeRequest{Subject: filter})
	if err != nil {
		return err
	}
	return c.Do(ctx, request, func(ctx context.Context) error {
		reply, err := c.NATS.RequestWithContext(ctx, request, body)
		if err != nil {
			return err
		}
		var answer struct{ Error *jetstream.APIError }
		if err := json.Unmarshal(reply.Data, &answer); err != nil {
			return fmt.Errorf("purging %s: %w", stream, err)
		}
		if answer.Error != nil && answer.Error.ErrorCode != jetstream.JSErrCodeStreamNotFound {
			return answer.Error
		}
		return nil
	})
}

// Next waits a few seconds for one message of a consumer, and returns nil if
// none came. Asking for one at a time keeps a message's deadline from running
// while it sits in a buffer.
func (c *Conn) Next(ctx context.Context, consumer jetstream.Consumer) (msg jetstream.Msg, err error) {
	err = c.Try(ctx, "", func(ctx context.Context) error {
		msg, err = consumer.Next(jetstream.FetchContext(ctx))
		if errors.Is(err, nats.ErrTimeout) {
			return nil
		}
		return err
	})
	return msg, err
}

// Hold tells the server that msg is being worked on, until release is called.
func Hold(msg jetstream.Msg, ackWait time.Duration) (release func()) {
	done := make(chan struct{})
	go func() {
		tick := time.NewTicker(ackWait / 4)
		defer tick.Stop()
		for {
			select {
			case <-tick.C:
				_ = msg.InProgress() // if it is lost, the task may run twice, which is safe
			case <-done:
				return
			}
		}
	}()
	return func() { close(done) }
}
