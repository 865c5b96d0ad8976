package archive

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/protocol"
)

// Keys of a stream's metadata.
const (
	metaDeployment = "venn.deployment"
	metaEpoch      = "venn.epoch" // new each time the stream is created
)

const consumerPrefix = "archive-"

// streams sets up the deployment's streams in JetStream, and reads their state.
type streams struct {
	conn       *bus.Conn
	opts       *Options
	deployment string
	archive    string // the name of this one
}

func (s *streams) batchStream() jetstream.StreamConfig {
	return jetstream.StreamConfig{
		Name: subject.BatchStream, Subjects: subject.BatchSubjects(),
		Discard: jetstream.DiscardNew, MaxBytes: cmp.Or(s.opts.MaxStreamBytes, -1), DenyDelete: true,
	}
}

func resultStream() jetstream.StreamConfig {
	return jetstream.StreamConfig{
		Name: subject.ResultStream, Subjects: subject.ResultSubjects(),
		Discard: jetstream.DiscardNew, MaxBytes: -1, MaxMsgsPerSubject: 1, AllowDirect: true,
	}
}

func (s *streams) stateStream(grant string) jetstream.StreamConfig {
	return jetstream.StreamConfig{
		Name: subject.StateStream(grant), Subjects: []string{subject.State(grant, subject.Any, ">")},
		Discard: jetstream.DiscardNew, MaxBytes: -1, MaxMsgsPerSubject: 1, AllowDirect: true, MaxAge: s.opts.AbandonAfter,
	}
}

// taskStream refuses a task that it already holds.
func taskStream(grant string) jetstream.StreamConfig {
	return jetstream.StreamConfig{
		Name: subject.TaskStream(grant), Subjects: []string{subject.Task(grant, subject.Any, ">")},
		Retention: jetstream.WorkQueuePolicy, Discard: jetstream.DiscardNew, MaxBytes: -1,
		MaxMsgsPerSubject: 1, DiscardNewPerSubject: true,
	}
}

// laneConsumer has no MaxDeliver: past it a task would vanish from view, so
// workers count deliveries themselves and fail the round.
func (s *streams) laneConsumer(grant, lane string) jetstream.ConsumerConfig {
	return jetstream.ConsumerConfig{
		Durable: lane, FilterSubject: subject.Task(grant, lane, ">"),
		AckPolicy: jetstream.AckExplicitPolicy, AckWait: s.opts.AckWait,
		MaxDeliver: -1, MaxAckPending: -1, MaxWaiting: 4096,
	}
}

// ensure creates a stream, or brings its settings up to date.
func (s *streams) ensure(ctx context.Context, want jetstream.StreamConfig) (stream jetstream.Stream, err error) {
	err = s.conn.Do(ctx, "", func(ctx context.Context) error {
		stream, err = s.conn.JS.Stream(ctx, want.Name)
		if errors.Is(err, jetstream.ErrStreamNotFound) {
			want.Replicas = cmp.Or(s.opts.Replicas, s.defaultReplicas(ctx))
			want.Metadata = map[string]string{metaDeployment: s.deployment, metaEpoch: randomName()}
			stream, err = s.conn.JS.CreateStream(ctx, want)
			if errors.Is(err, jetstream.ErrStreamNameAlreadyInUse) {
				return fault.Mark(bus.ErrUnavailable, err) // another archive was quicker
			}
			return err
		} else if err != nil {
			return err
		}
		have := stream.CachedInfo().Config
		if have.Metadata[metaDeployment] != s.deployment {
			return fault.Inputf("it belongs to another deployment; give each deployment its own NATS account")
		}
		want.Replicas, want.Metadata = cmp.Or(s.opts.Replicas, have.Replicas), have.Metadata
		sameLimits := want.Replicas == have.Replicas && want.MaxBytes == have.MaxBytes && want.MaxAge == have.MaxAge
		if !sameLimits || !slices.Equal(want.Subjects, have.Subjects) {
			stream, err = s.conn.JS.UpdateStream(ctx, want)
		}
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("stream %s: %w", want.Name, err)
	}
	return stream, nil
}

// defaultReplicas follows the batch stream, which is created first.
func (s *streams) defaultReplicas(ctx context.Context) int {
	if stream, err := s.conn.JS.Stream(ctx, subject.BatchStream); err == nil {
		return stream.CachedInfo().Config.Replicas
	}
	if s.conn.NATS.ConnectedClusterName() != "" {
		return 3
	}
	return 1
}

func (s *streams) deleteGrant(ctx context.Context, g *crypto.Grant) error {
	for _, name := range []string{subject.TaskStream(g.Name), subject.StateStream(g.Name)} {
		err := s.conn.Do(ctx, "", func(ctx context.Context) error {
			if err := s.conn.JS.DeleteStream(ctx, name); !errors.Is(err, jetstream.ErrStreamNotFound) {
				return err
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// archives returns the consumer of each archive of the deployment, by name.
func archives(ctx context.Context, stream jetstream.Stream) (map[string]*jetstream.ConsumerInfo, error) {
	// Names come from the cluster's metadata. A list of details would silently
	// leave out a consumer that is between leaders.
	names := stream.ConsumerNames(ctx)
	var found []string
	for name := range names.Name() {
		found = append(found, name)
	}
	if err := names.Err(); err != nil {
		return nil, err
	}
	infos := map[string]*jetstream.ConsumerInfo{}
	for _, consumer := range found {
		if name, ok := strings.CutPrefix(consumer, consumerPrefix); ok {
			c, err := stream.Consumer(ctx, consumer)
			if err != nil {
				return nil, err
			}
			infos[name] = c.CachedInfo()
		}
	}
	return infos, nil
}

// peers returns the names of all archives, this one included.
func (s *streams) peers(ctx context.Context) ([]string, error) {
	stream, err := s.conn.JS.Stream(ctx, subject.BatchStream)
	if err != nil {
		return nil, err
	}
	consumers, err := archives(ctx, stream)
	return slices.Sorted(maps.Keys(consumers)), err
}

// lag returns how many messages this archive has yet to store.
func (s *streams) lag(ctx context.Context) (int, error) {
	c, err := s.conn.JS.Consumer(ctx, subject.BatchStream, consumerPrefix+s.archive)
	if err != nil {
		return 0, err
	}
	return int(c.CachedInfo().NumPending) + c.CachedInfo().NumAckPending, nil
}

// roundRecord returns what the workers have made public of a round. One that
// they have not begun, or whose record is not theirs, is queued.
func (s *streams) roundRecord(ctx context.Context, grant string, tag subject.Token) (*protocol.RoundRecord, error) {
	data, _, err := s.conn.Get(ctx, subject.ResultStream, subject.Round(grant, tag))
	if err != nil && !errors.Is(err, bus.ErrAbsent) {
		return nil, err
	}
	if record, err := protocol.RoundFormat.Decode(data); err == nil {
		return record, nil
	}
	return &protocol.RoundRecord{State: status.Queued}, nil
}
