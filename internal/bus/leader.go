package bus

import (
	"context"
	"encoding/json"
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
	stream, err := c.JS.Stream(ctx, name)
	if err != nil {
		return nil, fault.Mark(ErrUnavailable, fmt.Errorf("looking up stream %s: %w", name, err))
	}
	info := stream.CachedInfo()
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
	body, err := json.Marshal(map[string]string{"last_by_subj": at.Subject})
	if err != nil {
		return Stored{}, err
	}
	reply, err := c.NATS.RequestWithContext(ctx, "$JS.API.STREAM.MSG.GET."+at.Stream, body)
	if err != nil {
		return Stored{}, err
	}
	var answer struct {
		Error   *jetstream.APIError
		Message struct {
			Seq  uint64
			Data []byte
		}
	}
	if err := json.Unmarshal(reply.Data, &answer); err != nil {
		return Stored{}, fmt.Errorf("reading from %s: %w", at.Stream, err)
	}
	if answer.Error != nil && answer.Error.ErrorCode != jetstream.JSErrCodeMessageNotFound {
		return Stored{}, fmt.Errorf("reading from %s: %w", at.Stream, answer.Error)
	}
	return Stored{Sequence: answer.Message.Seq, Data: answer.Message.Data}, nil
}
