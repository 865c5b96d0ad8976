package bus

import (
	"context"
	"errors"
	"fmt"
	"strconv"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/internal/codec"
	"github.com/vennstream/venn/internal/fault"
)

// Place names a subject of a stream.
type Place struct {
	_       struct{} `cbor:",toarray"`
	Stream  string
	Subject string
}

// Stored is a message of a stream. Its sequence is 0 if there is none.
type Stored struct {
	_        struct{} `cbor:",toarray"`
	Sequence uint64
	Data     []byte
}

// Only the broker key may ask a stream's leader, so the others have the archive
// do it. They send NewestRequest as subject.OpEnded, under their own name.
var (
	NewestRequest = codec.Format[Place]{Name: "newest request", Version: 1, MaxBytes: 4 << 10}
	NewestAnswer  = codec.Format[Stored]{Name: "newest answer", Version: 1, MaxBytes: 1 << 20}
)

// Get returns the newest message on a subject and its sequence.
//
// In a cluster the nearest replica answers, which can be behind by any time. So
// the leader is asked if the replica has no message, or none newer than the one
// on which a Swap has just lost.
func (c *Conn) Get(ctx context.Context, stream, subj string) (data []byte, seq uint64, err error) {
	at := Place{Stream: stream, Subject: subj}
	var (
		msg       Stored
		clustered bool
	)
	err = c.Do(ctx, subject.Last(stream, subj), func(ctx context.Context) (err error) {
		clustered = c.clustered()
		msg, err = c.askReplica(ctx, at)
		return err
	})
	if outdated := c.takeOutdated(subj); err == nil && clustered && msg.Sequence <= outdated {
		msg, err = c.confirm(ctx, at, msg)
	}
	if err == nil && msg.Sequence == 0 {
		err = ErrAbsent
	}
	return msg.Data, msg.Sequence, err
}

// askReplica puts the subject into the request's own, so that permissions apply
// to it. The client library would first ask for the stream's details, which few
// may see.
func (c *Conn) askReplica(ctx context.Context, at Place) (Stored, error) {
	reply, err := c.NATS.RequestWithContext(ctx, subject.Last(at.Stream, at.Subject), nil)
	if err != nil {
		return Stored{}, err
	}
	if seq, err := strconv.ParseUint(reply.Header.Get(jetstream.SequenceHeader), 10, 64); err == nil {
		return Stored{Sequence: seq, Data: reply.Data}, nil
	}
	if reply.Header.Get("Status") == "404" {
		return Stored{}, nil
	}
	return Stored{}, fmt.Errorf("%w: %s", ErrUnavailable, reply.Header.Get("Description"))
}

// confirm returns what the leader has in the place of a replica's answer.
func (c *Conn) confirm(ctx context.Context, at Place, msg Stored) (Stored, error) {
	if c.operator {
		err := c.Do(ctx, "", func(ctx context.Context) (err error) {
			msg, err = c.AskLeader(ctx, at)
			return err
		})
		return msg, err
	}
	var remote *RemoteError
	data, err := c.Ask(ctx, subject.Request(subject.OpEnded, c.name), NewestRequest.Encode(&at))
	switch {
	case errors.As(err, &remote) && remote.Kind == "failed":
		return msg, nil // an archive from before this request leaves only the replica's word
	case remote != nil && remote.Kind == "refused":
		return msg, fault.Mark(ErrRefused, err)
	case remote != nil:
		return msg, fault.Mark(ErrUnavailable, err)
	case err != nil:
		return msg, err
	}
	newest, err := NewestAnswer.Decode(data)
	if err != nil {
		return msg, err
	}
	return *newest, nil
}

func (c *Conn) markOutdated(subj string, seq uint64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.outdated[subj] = max(c.outdated[subj], seq)
}

func (c *Conn) takeOutdated(subj string) uint64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	defer delete(c.outdated, subj)
	return c.outdated[subj]
}
