package archive

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/protocol"
)

// checkAlone refuses a name under which another archive answers: the two would
// share a consumer, and each would keep half of the batches.
func (in *intake) checkAlone(ctx context.Context) error {
	pastTheEnd := protocol.Cursor{After: "\x7f"}
	if _, err := protocol.Export.TryPeer(ctx, in.conn, in.store.Name, subject.Operator, pastTheEnd); err == nil {
		return fault.Inputf("an archive called %s is already running", in.store.Name)
	}
	return nil
}

// attach sets up the shared streams and this archive's consumer. It runs at the
// start and after any trouble, since JetStream may have lost everything.
func (in *intake) attach(ctx context.Context) (jetstream.Consumer, error) {
	stream, err := in.room.ensureBatchStream(ctx)
	if err != nil {
		return nil, err
	}
	if _, err := in.streams.ensure(ctx, resultStream()); err != nil {
		return nil, err
	}
	cursor := in.store.Cursor()
	fresh := cursor.Epoch == ""
	if epoch := stream.CachedInfo().Config.Metadata[metaEpoch]; cursor.Epoch != epoch {
		cursor = store.Cursor{Epoch: epoch}
	}
	var consumer jetstream.Consumer
	err = in.conn.Do(ctx, "", func(ctx context.Context) (err error) {
		if consumer, err = in.consumerAt(ctx, stream, cursor.Sequence); err == nil {
			_, err = stream.Info(ctx) // from here on, the consumer holds messages in the stream
		}
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("the archive's consumer: %w", err)
	}
	evicted := max(stream.CachedInfo().State.FirstSeq, 1) - 1
	if missed := evicted > cursor.Sequence; missed || fresh {
		if err := in.copyFromPeers(ctx, stream, missed); err != nil {
			return nil, err
		}
		cursor.Sequence = max(cursor.Sequence, evicted)
	}
	if err := in.store.PutCursor(cursor); err != nil {
		return nil, err
	}
	in.position.set(cursor)
	return consumer, nil
}

// consumerAt returns a consumer that delivers everything after seq, in order
// and one at a time: the order of the stream decides which set has a tag.
func (in *intake) consumerAt(ctx context.Context, stream jetstream.Stream, seq uint64) (jetstream.Consumer, error) {
	name := consumerPrefix + in.store.Name
	consumer, err := stream.Consumer(ctx, name)
	switch {
	case err == nil && consumer.CachedInfo().AckFloor.Stream <= seq:
		return consumer, nil
	case err == nil: // the data folder is older than the consumer
		if err := stream.DeleteConsumer(ctx, name); err != nil {
			return nil, err
		}
	case !errors.Is(err, jetstream.ErrConsumerNotFound):
		return nil, err
	}
	consumer, err = stream.CreateConsumer(ctx, jetstream.ConsumerConfig{
		Durable: name, DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: seq + 1,
		AckPolicy: jetstream.AckExplicitPolicy, AckWait: in.ackWait, MaxDeliver: -1, MaxAckPending: 1,
	})
	if errors.Is(err, jetstream.ErrConsumerExists) { // the server that denied it was behind
		err = fault.Mark(bus.ErrUnavailable, err)
	}
	return consumer, err
}

// copyFromPeers fetches what left the stream before this archive could store it.
func (in *intake) copyFromPeers(ctx context.Context, stream jetstream.Stream, missed bool) error {
	var peers map[string]*jetstream.ConsumerInfo
	err := in.conn.Do(ctx, "", func(ctx context.Context) (err error) {
		peers, err = archives(ctx, stream)
		return err
	})
	if err != nil {
		return err
	}
	delete(peers, in.store.Name)
	for peer := range peers {
		if err = in.copyFrom(ctx, peer); err == nil {
			defer in.agenda.addAll()
			return in.grants.load()
		}
		in.log.Warn("cannot copy from another archive", "archive", peer, "error", err)
	}
	if !missed {
		return nil
	}
	empty := true
	if err := in.store.Sets("", func(*store.Set) { empty = false }); err != nil {
		return err
	}
	if empty && len(peers) > 0 {
		// Serving now would deny stored rounds and give their tags away.
		return fault.Mark(bus.ErrUnavailable, fmt.Errorf(
			"this archive is empty, and none of %v answers; start one, restore a backup, or run `venn archive forget`",
			slices.Sorted(maps.Keys(peers))))
	}
	in.log.Warn("batches left the stream before this archive saw them; it has only what was restored into it")
	return nil
}

func (in *intake) copyFrom(ctx context.Context, peer string) error {
	for after := ""; ; {
		r, err := protocol.Export.TryPeer(ctx, in.conn, peer, subject.Operator, protocol.Cursor{After: after})
		if err != nil || r.Key == "" {
			return err
		}
		after = r.Key
		if r.Problem != "" {
			in.log.Warn("another archive has a damaged record", "archive", peer, "problem", r.Problem)
		} else if err := in.store.Import(r); err != nil {
			return err
		}
	}
}
