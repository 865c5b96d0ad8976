package bus

import (
	"errors"
	"testing"

	natsserver "github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/vennstream/venn/broker/subject"
)

// A replica whose disk is frozen goes on answering while its leader takes
// writes. No disk can be frozen here, so subscribers give their answers.
func TestAReplicaThatIsBehindIsCheckedWithTheLeader(t *testing.T) {
	f := serve(t, natsserver.Options{Cluster: natsserver.ClusterOpts{Name: "c", Host: "127.0.0.1", Port: natsserver.RANDOM_PORT}})
	c := f.direct
	answer := func(subj string, header nats.Header, data []byte) {
		_, err := c.NATS.Subscribe(subj, func(m *nats.Msg) { _ = m.RespondMsg(&nats.Msg{Header: header, Data: data}) })
		f.ok(err)
	}
	answer(subject.Last("S", "s.added"), nats.Header{"Status": {"404"}}, nil)
	answer(subject.Last("S", "s.changed"), nats.Header{jetstream.SequenceHeader: {"1"}}, []byte("old"))
	answer("s.changed", nil, []byte(`{"error":{"code":400,"err_code":10071}}`))
	answer(subject.Request(subject.OpEnded, "test"), nil, NewestAnswer.Encode(&Stored{Sequence: 2, Data: []byte("new")}))
	reads := func(subj, want string) {
		t.Helper()
		if data, _, err := c.Get(t.Context(), "S", subj); err != nil || string(data) != want {
			t.Errorf("%s reads as %q, %v; want %q", subj, data, err, want)
		}
	}
	reads("s.added", "new")
	reads("s.changed", "old")
	if err := c.Swap(t.Context(), "s.changed", nil, 1); !errors.Is(err, ErrChanged) {
		t.Fatal(err)
	}
	reads("s.changed", "new")
}
