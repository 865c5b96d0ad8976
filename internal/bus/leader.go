package bus

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/vennstream/venn/internal/fault"
)

// lease is how recently a leader must have heard from a majority. Servers elect
// another after four seconds of silence at the earliest.
const lease = 3 * time.Second

// Current returns a stream's details once, if they cannot be out of date. A
// leader that is cut off goes on answering for a while after the others have
// replaced it, and a stream without a leader is described by any replica. It
// takes the broker key, and every error matches ErrUnavailable.
func (c *Conn) Current(ctx context.Context, name string) (*jetstream.StreamInfo, error) {
	return c.CurrentSubjects(ctx, name, "")
}

// CurrentSubjects is Current, with the first page of the subjects that fit filter.
func (c *Conn) CurrentSubjects(ctx context.Context, name, filter string) (*jetstream.StreamInfo, error) {
	info := &jetstream.StreamInfo{}
	if err := api(ctx, c, "$JS.API.STREAM.INFO."+name, map[string]string{"subjects_filter": filter}, info); err != nil {
		return nil, fault.Mark(ErrUnavailable, fmt.Errorf("looking up stream %s: %w", name, err))
	}
	if info.Cluster == nil {
		return info, nil
	}
	heard := 1
	for _, peer := range info.Cluster.Replicas {
		if peer.Active > 0 && peer.Active < lease {
			heard++
		}
	}
	if info.Cluster.Leader == "" || 2*heard <= 1+len(info.Cluster.Replicas) {
		return nil, fault.Mark(ErrUnavailable, fmt.Errorf("stream %s has no leader that hears from a majority", name))
	}
	return info, nil
}

// AskLeader asks a stream's leader once. It takes the broker key.
func (c *Conn) AskLeader(ctx context.Context, at Place) (Stored, error) {
	if _, err := c.Current(ctx, at.Stream); err != nil {
		return Stored{}, err
	}
	var answer struct {
		Message struct {
			Seq  uint64
			Data []byte
		}
	}
	err := api(ctx, c, "$JS.API.STREAM.MSG.GET."+at.Stream, map[string]string{"last_by_subj": at.Subject}, &answer)
	if err != nil && !errors.Is(err, jetstream.ErrMsgNotFound) {
		return Stored{}, fmt.Errorf("reading from %s: %w", at.Stream, err)
	}
	return Stored{Sequence: answer.Message.Seq, Data: answer.Message.Data}, nil
}

// api makes one request of JetStream, where the client library would make several
// or ask any replica.
func api[T any](ctx context.Context, c *Conn, subj string, request map[string]string, answer *T) error {
	body, err := json.Marshal(request)
	if err != nil {
		return err
	}
	reply, err := c.NATS.RequestWithContext(ctx, subj, body)
	if err != nil {
		return err
	}
	var failure struct{ Error *jetstream.APIError }
	if err := json.Unmarshal(reply.Data, &failure); err != nil {
		return err
	} else if failure.Error != nil {
		return failure.Error
	}
	return json.Unmarshal(reply.Data, answer)
}
