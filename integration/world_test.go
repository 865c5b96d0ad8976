package integration

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/broker"
	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/server"
	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

// patience bounds every wait for a condition. No test depends on its length.
const patience = 2 * time.Minute

// world is a deployment in a temporary folder, with clients alice, bob and carol.
type world struct {
	testing.TB
	dir       string
	authority *keyauthority.Authority
	options   server.Options
	broker    *server.Server
	settings  config.Connection
}

var lastPort atomic.Int32

// freeAddress returns a loopback address below the range that the system hands
// out, so that a server can be restarted on it.
func freeAddress(tb testing.TB) string {
	lastPort.CompareAndSwap(0, 15000+rand.Int32N(15000))
	for range 1000 {
		address := fmt.Sprint("127.0.0.1:", lastPort.Add(1))
		if l, err := net.Listen("tcp", address); err == nil && l.Close() == nil {
			return address
		}
	}
	tb.Fatal("no free port")
	return ""
}

// newWorld issues the keys, for a broker at url, and starts nothing.
func newWorld(tb testing.TB, url string) *world {
	w := &world{TB: tb, dir: tb.TempDir(), settings: config.Connection{Timeout: patience}}
	w.authority = must(keyauthority.Init(w.path("ta"), keyauthority.Options{URL: url}))(tb)
	w.enroll("alice", "bob", "carol")
	return w
}

// startWorld also starts a broker in this process.
func startWorld(tb testing.TB, opts archive.Options) *world {
	address := freeAddress(tb)
	w := newWorld(tb, "nats://"+address)
	opts.Dir = w.path("data")
	w.options = server.Options{Listen: address, Archive: opts}
	w.startBroker()
	return w
}

func must[T any](v T, err error) func(testing.TB) T {
	return func(tb testing.TB) T {
		tb.Helper()
		if err != nil {
			tb.Fatal(err)
		}
		return v
	}
}

func (w *world) ok(err error) {
	w.Helper()
	if err != nil {
		w.Fatal(err)
	}
}

// fails checks that err is of a kind, if one is given, and mentions each word.
func (w *world) fails(err, kind error, words ...string) {
	w.Helper()
	if err == nil || kind != nil && !errors.Is(err, kind) {
		w.Fatalf("got error %v, want one of kind %v", err, kind)
	}
	for _, word := range words {
		if !strings.Contains(err.Error(), word) {
			w.Fatalf("error %q does not mention %q", err, word)
		}
	}
}

func (w *world) eventually(what string, holds func() bool) {
	w.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			w.Fatalf("gave up waiting until %s", what)
		}
	}
}

func (w *world) path(name string) string { return filepath.Join(w.dir, name) }

func (w *world) key(name string) string {
	if name == subject.Operator {
		return w.authority.BrokerKey()
	}
	return w.path(name + ".key")
}

func (w *world) startBroker() {
	w.Helper()
	w.broker = must(server.Start(w.Context(), w.key(subject.Operator), w.options))(w)
	w.Cleanup(w.stopBroker)
}

func (w *world) stopBroker() {
	if w.broker != nil {
		w.ok(w.broker.Close())
		w.broker = nil
	}
}

// loseJetStream stops the broker and deletes all but its archive and accounts.
func (w *world) loseJetStream() {
	w.stopBroker()
	must(os.Stat(w.path("data/jetstream")))(w)
	w.ok(os.RemoveAll(w.path("data/jetstream")))
}

func (w *world) enroll(names ...string) {
	w.Helper()
	for _, name := range names {
		w.ok(w.authority.Enroll(name, w.key(name)))
	}
}

// grant issues a grant: by default for alice and bob, and for every set.
func (w *world) grant(spec keyauthority.GrantSpec) {
	w.Helper()
	if spec.Clients == nil {
		spec.Clients = []string{"alice", "bob"}
	}
	if spec.Policy == "" {
		spec.Policy = "*"
	}
	w.ok(w.authority.Grant(spec, w.key(spec.Name)))
}

// work starts a worker, and returns once it takes tasks.
func (w *world) work(grant string, opts aggregator.WorkerOptions) (stop func() error) {
	w.Helper()
	opts.Connection = w.settings
	worker := must(aggregator.NewWorker([]string{w.key(grant)}, opts))(w)
	ctx, cancel := context.WithCancel(w.Context())
	done := make(chan error, 1)
	go func() { done <- worker.Run(ctx) }()
	stop = sync.OnceValue(func() error { cancel(); return <-done })
	w.Cleanup(func() { _ = stop() })
	w.eventually("the worker is ready", func() bool { return worker.Ready() == nil })
	return stop
}

// study issues the default grant "study", starts a worker and returns a reader.
func (w *world) study() *aggregator.Reader {
	w.Helper()
	w.grant(keyauthority.GrantSpec{Name: "study"})
	w.work("study", aggregator.WorkerOptions{})
	return w.reader("study", "")
}

func (w *world) reader(key, grant string) *aggregator.Reader {
	w.Helper()
	r := must(aggregator.OpenReader(w.Context(), w.key(key), aggregator.ReaderOptions{Grant: grant, Connection: w.settings}))(w)
	w.Cleanup(r.Close)
	return r
}

func (w *world) producer(client string) *producer.Producer {
	return must(producer.New(w.key(client), producer.Options{Connection: w.settings}))(w)
}

func (w *world) tryPublish(client string, set producer.Set, ids []string) (*producer.Receipt, error) {
	return w.producer(client).Publish(w.Context(), set, producer.IDs(ids))
}

func (w *world) publish(client string, set producer.Set, ids []string) *producer.Receipt {
	w.Helper()
	return must(w.tryPublish(client, set, ids))(w)
}

// publishPair publishes two small sets of several batches, and returns what they share.
func (w *world) publishPair(tag string) []string {
	w.Helper()
	return w.publishBy("alice", "bob", producer.Set{Tag: tag})
}

// publishBy is publishPair with other keys or options.
func (w *world) publishBy(first, second string, set producer.Set) []string {
	w.Helper()
	a, b := ids(0, 30), ids(20, 45)
	set.BatchSize = 12
	w.publish(first, set, a)
	w.publish(second, set, b)
	return plain(a, b)
}

// connect opens a bare connection with an identity's credentials.
func (w *world) connect(name string) (*bus.Conn, *keyfile.Identity) {
	w.Helper()
	conn, id, err := bus.Open(w.Context(), w.key(name), w.settings, keyfile.Client, keyfile.Grant, keyfile.Broker)
	w.ok(err)
	w.Cleanup(conn.Close)
	return conn, id
}

func (w *world) status(name string) *status.Report {
	w.Helper()
	return must(broker.Status(w.Context(), w.key(name), w.settings, broker.Query{}))(w)
}

func (w *world) stream(name string) (state jetstream.StreamState) {
	w.Helper()
	conn, _, err := bus.Open(w.Context(), w.key(subject.Operator), w.settings, keyfile.Broker)
	w.ok(err)
	defer conn.Close()
	w.ok(conn.Do(w.Context(), "", func(ctx context.Context) error {
		stream, err := conn.JS.Stream(ctx, name)
		if err == nil {
			state = stream.CachedInfo().State
		}
		return err
	}))
	return state
}

func (w *world) awaitEmpty(streams ...string) {
	w.Helper()
	for _, name := range streams {
		w.eventually(name+" is empty", func() bool { return w.stream(name).Msgs == 0 })
	}
}

// rows returns the first cell of each row, in the result's order.
func (w *world) rows(res *aggregator.Result, err error) (got []string) {
	w.Helper()
	w.ok(err)
	for row, err := range res.Rows(w.Context()) {
		w.ok(err)
		got = append(got, row[0])
	}
	return got
}

func (w *world) result(r *aggregator.Reader, tag string) []string {
	w.Helper()
	return w.rows(r.Result(w.Context(), tag, patience))
}

func (w *world) replay(r *aggregator.Reader, tag string) []string {
	w.Helper()
	return w.rows(r.Replay(w.Context(), tag))
}

// same checks that got is want, which is sorted, in any order and with no repeat.
func (w *world) same(got, want []string) {
	w.Helper()
	if !slices.Equal(slices.Sorted(slices.Values(got)), want) {
		w.Fatalf("got %d IDs, and they are not the %d of the plain intersection", len(got), len(want))
	}
}

const idPrefix = "patient-"

func ids(from, to int) (out []string) {
	for i := from; i < to; i++ {
		out = append(out, fmt.Sprintf("%s%08d", idPrefix, i))
	}
	return out
}

func randomIDs(r *rand.Rand, n, population int) (out []string) {
	for _, i := range r.Perm(population)[:n] {
		out = append(out, ids(i, i+1)...)
	}
	return out
}

// plain is the independent computation: the sorted IDs that every set has.
func plain(sets ...[]string) []string {
	holders := map[string]int{}
	for k, set := range sets {
		for _, id := range set {
			if holders[id] == k {
				holders[id]++
			}
		}
	}
	maps.DeleteFunc(holders, func(_ string, n int) bool { return n < len(sets) })
	return slices.Sorted(maps.Keys(holders))
}

// longTrial keeps the tests within about three minutes, except where all are asked for.
func longTrial(t *testing.T) {
	t.Helper()
	if os.Getenv("VENN_TRIALS") == "" {
		t.Skip("set VENN_TRIALS=1 for the long trials")
	}
}
