package aggregator

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/server"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

// patience bounds every wait for a condition. No test depends on its length.
const patience = 2 * time.Minute

// site is a broker with clients a and b, and their grant g.
type site struct {
	testing.TB
	dir      string
	settings config.Connection
	operator *bus.Conn
}

func (s *site) ok(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

func (s *site) key(name string) string { return filepath.Join(s.dir, name+".key") }

func startSite(tb testing.TB, reveal crypto.Reveal) *site {
	s := &site{TB: tb, dir: tb.TempDir()}
	authority := must(keyauthority.Init(filepath.Join(s.dir, "ta"), keyauthority.Options{}))
	s.ok(authority.Enroll("a", s.key("a")))
	s.ok(authority.Enroll("b", s.key("b")))
	s.ok(authority.Grant(keyauthority.GrantSpec{Name: "g", Clients: []string{"a", "b"}, Policy: "*", Reveal: reveal}, s.key("g")))
	broker := must(server.Start(tb.Context(), authority.BrokerKey(), server.Options{
		Listen: "127.0.0.1:0", Archive: archive.Options{Dir: filepath.Join(s.dir, "data")},
	}))
	tb.Cleanup(func() { s.ok(broker.Close()) })
	s.settings = config.Connection{URL: broker.URL(), Timeout: patience}
	var err error
	s.operator, _, err = bus.Open(tb.Context(), authority.BrokerKey(), s.settings, keyfile.Broker)
	s.ok(err)
	tb.Cleanup(s.operator.Close)
	return s
}

func (s *site) eventually(what string, holds func() bool) {
	s.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			s.Fatalf("gave up waiting until %s", what)
		}
	}
}

// work starts a worker, and returns once it takes tasks.
func (s *site) work(at scale) *Worker {
	w := must(NewWorker([]string{s.key("g")}, WorkerOptions{Connection: s.settings}))
	w.scale = at
	var running sync.WaitGroup
	running.Go(func() { _ = w.Run(s.Context()) }) // a refusal would show as a wait that does not end
	s.Cleanup(running.Wait)
	s.eventually("the worker is ready", func() bool { return w.Ready() == nil })
	return w
}

func (s *site) reader(at scale) *Reader {
	r := must(OpenReader(s.Context(), s.key("g"), ReaderOptions{Connection: s.settings}))
	r.scale = at
	s.Cleanup(r.Close)
	return r
}

func (s *site) subjects(stream string) map[string]uint64 {
	return must(must(s.operator.JS.Stream(s.Context(), stream)).Info(s.Context(), jetstream.WithSubjectFilter(">"))).State.Subjects
}

func (s *site) awaitEmpty(stream string) {
	s.eventually(stream+" is empty", func() bool { return must(s.operator.JS.Stream(s.Context(), stream)).CachedInfo().State.Msgs == 0 })
}

func numbers(from, to int) (ids []string) {
	for i := from; i < to; i++ {
		ids = append(ids, fmt.Sprintf("%03d", i))
	}
	return ids
}

func (s *site) publish(ctx context.Context, client string, set producer.Set, ids []string) error {
	set.Tag, set.BatchSize = "r", 6
	_, err := must(producer.New(s.key(client), producer.Options{Connection: s.settings})).Publish(ctx, set, producer.IDs(ids))
	return err
}

func (s *site) rows(res *Result, err error) (ids []string) {
	s.Helper()
	s.ok(err)
	for row, err := range res.Rows(s.Context()) {
		s.ok(err)
		ids = append(ids, row[0])
	}
	return ids
}

func TestWorkersAndReplayAgreeOverLevelsPagesAndLostState(t *testing.T) {
	t.Parallel()
	s := startSite(t, crypto.Items)
	tasks, state := subject.TaskStream("g"), subject.StateStream("g")
	s.work(tinyScale)
	s.work(tinyScale)

	// Client a pauses, and its pieces and pages expire.
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	if s.publish(ctx, "a", producer.Set{OnProgress: func(int, int) { interrupt() }}, numbers(0, 120)) == nil {
		t.Fatal("the whole set was published")
	}
	s.eventually("a batch is indexed", func() bool { return len(s.subjects(state)) > 0 })
	s.awaitEmpty(tasks)
	s.ok(s.operator.Purge(t.Context(), state, ">"))
	s.ok(s.publish(t.Context(), "a", producer.Set{}, numbers(0, 120)))

	s.ok(s.publish(t.Context(), "b", producer.Set{}, numbers(90, 140)))
	got := s.rows(s.reader(tinyScale).Result(t.Context(), "r", patience))
	if !slices.Equal(slices.Sorted(slices.Values(got)), numbers(90, 120)) {
		t.Fatalf("got %v", got)
	}
	s.awaitEmpty(tasks)
	s.awaitEmpty(state)
	for _, at := range []scale{tinyScale, fullScale} {
		if again := s.rows(s.reader(at).Replay(t.Context(), "r")); !slices.Equal(again, got) {
			t.Fatalf("a replay gave %v", again)
		}
	}
	data, _, err := s.operator.Get(t.Context(), subject.ResultStream, subject.Round("g", "r"))
	s.ok(err)
	record := must(protocol.RoundFormat.Decode(data))
	if len(record.Sets) != 2 || record.Sets[1].Client != "b" || record.Sets[1].Manifest == [32]byte{} {
		t.Fatalf("the closed round lists the sets %+v", record.Sets)
	}
}

func TestEachLevelIsRemovedOnceItIsConsumed(t *testing.T) {
	t.Parallel()
	s := startSite(t, crypto.Count)
	s.work(tinyScale)
	s.ok(s.publish(t.Context(), "a", producer.Set{}, numbers(0, 100)))
	s.eventually("only the last level is left", func() bool {
		stages := map[string]bool{}
		for subj := range s.subjects(subject.StateStream("g")) {
			if tokens := strings.Split(subj, "."); tokens[6] != "page" {
				stages[strings.Split(tokens[5], "-")[0]] = true
			}
		}
		return len(stages) == 1 && stages[fmt.Sprint("split", crypto.MaxNetworkMembers)]
	})
}

func TestAPieceMayOutgrowAMessage(t *testing.T) {
	t.Parallel()
	s := startSite(t, crypto.Count)
	g := s.work(fullScale).grants[0]
	state := must(g.borrow(t.Context(), "r", fullScale)).state
	for i, size := range []int{0, segmentBytes - 1, segmentBytes, 2*segmentBytes + 1} {
		at, data := piece{place: place{bundle: 1}, task: i}, []byte(strings.Repeat("1234567", size)[:size])
		s.ok(state.put(t.Context(), at, data))
		if got := must(state.get(t.Context(), at)); !slices.Equal(got, data) {
			t.Fatalf("%d bytes came back as %d", size, len(got))
		}
	}
}

func TestARefusalEndsARoundButReplacesNoOutcome(t *testing.T) {
	t.Parallel()
	s := startSite(t, crypto.Count)
	g, reader := s.work(fullScale).grants[0], s.reader(fullScale)
	s.ok(s.publish(t.Context(), "a", producer.Set{}, numbers(0, 5)))
	s.ok(s.publish(t.Context(), "b", producer.Set{}, numbers(3, 8)))
	must(reader.Result(t.Context(), "r", patience))
	refusal := classify(fmt.Errorf("%w: b has refused the grant", crypto.ErrDenied))
	for _, tag := range []string{"r", "new"} {
		r := must(g.borrow(t.Context(), tag, fullScale))
		s.ok((&replay{round: r, p: r.newProgress()}).publish(t.Context(), refusal))
	}
	if res, err := reader.Result(t.Context(), "r", 0); err != nil || res.Count != 2 {
		t.Fatalf("the result became %+v, %v", res, err)
	}
	if _, err := reader.Result(t.Context(), "new", 0); !errors.Is(err, ErrDenied) {
		t.Fatalf("a new round gave %v", err)
	}
}

func TestAWorkerRegistersAgainAfterAReconnect(t *testing.T) {
	t.Parallel()
	s := startSite(t, crypto.Count)
	w := s.work(fullScale)
	requests := must(s.operator.NATS.SubscribeSync(subject.Request(subject.OpRegister, "g")))
	s.ok(s.operator.NATS.Flush())
	s.ok(w.grants[0].conn.NATS.ForceReconnect())
	if _, err := requests.NextMsg(registerEvery / 2); err != nil {
		t.Fatal(err)
	}
}
