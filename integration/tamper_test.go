package integration

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"log/slog"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/result"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

func (w *world) encrypt(client, tag string, ids []string) []byte {
	w.Helper()
	var items []crypto.Item
	for _, id := range ids {
		items = append(items, crypto.Item{ID: []byte(id)})
	}
	key := must(loadKey(w.key(client)))(w).Client
	return must(key.Encrypt(rand.Reader, crypto.SetSpec{Tag: tag}, items))(w)[0]
}

func TestBadMessagesAreSetAsideAndBlockNothing(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{})
	reader := w.study()
	conn, _ := w.connect(subject.Operator) // it may write anywhere, as a broker can
	good := w.encrypt("alice", "r", ids(0, 45))
	altered := bytes.Clone(good)
	altered[len(good)/2] ^= 1
	prune := protocol.Prune.Request.Encode(&protocol.PruneRequest{Sets: []protocol.SetName{{Tag: "r", Client: "alice"}}})
	bad := []struct {
		subject, reason string
		data            []byte
	}{
		{subject.Claim("r", "alice"), "malformed", []byte("junk")},
		{subject.Batch("r", "alice", 0), "malformed", good[:len(good)-1]},
		{subject.Batch("r", "alice", 0), "signature", altered},
		{subject.Batch("r", "alice", 0), "belongs to deployment", newWorld(t, "").encrypt("alice", "r", ids(0, 45))},
		{subject.Batch("r", "bob", 0), "wrong subject", good},
		{subject.Batch("other", "alice", 0), "wrong subject", good},
		{subject.Notice("grant"), "malformed", nil},
		// These two come after the real sets.
		{subject.Batch("r", "alice", 0), "another set", good},
		{subject.Notice("prune"), "did not sign", append(make([]byte, 64), prune...)},
	}
	var want []string
	for i, m := range bad {
		if i == len(bad)-2 {
			want = w.publishPair("r")
		}
		must(conn.Put(t.Context(), m.subject, m.data))(t)
	}
	for _, task := range []string{"junk", "v1.r.0.index.9.9", "v1.r.0.index.0.999", "v1.never.7.join.3.0", "v1.never.0.reveal.0.0"} {
		w.ok(conn.Enqueue(t.Context(), subject.Task("study", "small", task)))
	}
	w.same(w.result(reader, "r"), want)
	w.same(w.replay(reader, "r"), want)
	w.awaitEmpty(subject.TaskStream("study"))
	rejects := w.status(subject.Operator).Archive.Rejects
	if len(rejects) != len(bad) {
		t.Fatalf("%d messages were set aside, of %d: %+v", len(rejects), len(bad), rejects)
	}
	for i, m := range bad {
		if r := rejects[len(bad)-1-i]; r.Subject != m.subject || !strings.Contains(r.Reason, m.reason) {
			t.Errorf("message %d was set aside as %+v, want %q", i, r, m.reason)
		}
	}
}

func TestATamperedResultIsAnErrorAndReplayMendsIt(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{})
	reader := w.study()
	w.publishPair("other")
	w.result(reader, "other")
	want := w.publishPair("r")
	w.same(w.result(reader, "r"), want)
	w.awaitEmpty(subject.TaskStream("study"))
	conn, _ := w.connect(subject.Operator)
	chunk := func(tag string) string { return result.ChunkSubject("study", tag, "study", 0, 0) }
	closing := func(tag string) string { return result.ClosingSubject("study", tag, "study") }
	copyOver := func(from, to string) func() {
		return func() {
			data, _, err := conn.Get(t.Context(), subject.ResultStream, from)
			w.ok(err)
			must(conn.Put(t.Context(), to, data))(t)
		}
	}
	for name, tamper := range map[string]func(){
		"chunk removed":            func() { w.ok(conn.Purge(t.Context(), subject.ResultStream, chunk("r"))) },
		"chunk of another round":   copyOver(chunk("other"), chunk("r")),
		"closing of another round": copyOver(closing("other"), closing("r")),
		"chunk as closing":         copyOver(chunk("r"), closing("r")),
	} {
		tamper()
		res, err := reader.Result(t.Context(), "r", patience)
		if err == nil {
			for _, err = range res.Rows(t.Context()) {
				if err == nil {
					t.Fatalf("%s: a row came through", name)
				}
			}
		}
		w.fails(err, aggregator.ErrIncomplete, "replay")
		w.replay(reader, "r")
		w.same(w.result(reader, "r"), want)
	}
}

// limit changes the settings of a stream.
func (w *world) limit(stream string, change func(*jetstream.StreamConfig)) {
	conn, _ := w.connect(subject.Operator)
	config := must(conn.JS.Stream(w.Context(), stream))(w).CachedInfo().Config
	change(&config)
	must(conn.JS.UpdateStream(w.Context(), config))(w)
}

func TestATaskThatKeepsFailingEndsOnlyItsRound(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{AckWait: 200 * time.Millisecond})
	reader := w.study()
	w.limit(subject.StateStream("study"), func(c *jetstream.StreamConfig) { c.MaxMsgSize = 16 << 10 })

	w.publish("alice", producer.Set{Tag: "large"}, ids(0, 100))
	_, err := reader.Result(t.Context(), "large", patience)
	w.fails(err, aggregator.ErrFailed, "index task keeps failing", "size")
	want := w.publishPair("small")
	w.same(w.result(reader, "small"), want)
	w.publish("bob", producer.Set{Tag: "large"}, ids(90, 110))
	w.same(w.replay(reader, "large"), ids(90, 100))
}

// warnings counts what is logged.
type warnings struct{ atomic.Int32 }

func (w *warnings) Write(line []byte) (int, error) {
	w.Add(1)
	return len(line), nil
}

func TestAFullBrokerDelaysARoundAndFailsNone(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{AckWait: 100 * time.Millisecond})
	w.grant(keyauthority.GrantSpec{Name: "study"})
	var tries warnings
	w.work("study", aggregator.WorkerOptions{Logger: slog.New(slog.NewTextHandler(&tries, &slog.HandlerOptions{Level: slog.LevelWarn}))})
	w.limit(subject.StateStream("study"), func(c *jetstream.StreamConfig) { c.MaxBytes = 1 << 10 })
	w.publish("alice", producer.Set{Tag: "r"}, ids(0, 10))
	w.eventually("the task was tried more often than it may be delivered", func() bool { return tries.Load() > 26 })

	w.limit(subject.StateStream("study"), func(c *jetstream.StreamConfig) { c.MaxBytes = -1 })
	w.publish("bob", producer.Set{Tag: "r"}, ids(5, 15))
	w.same(w.result(w.reader("study", ""), "r"), ids(5, 10))
}

func TestATaskThatKillsItsWorkersEndsItsRound(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{})
	w.grant(keyauthority.GrantSpec{Name: "study"})
	w.ok(w.work("study", aggregator.WorkerOptions{})())
	w.publish("alice", producer.Set{Tag: "r"}, ids(0, 5))
	conn, _ := w.connect("study")
	lane := must(conn.JS.Consumer(t.Context(), subject.TaskStream("study"), "small"))(t)
	for range 25 {
		w.ok(must(lane.Next(jetstream.FetchMaxWait(patience)))(t).Nak())
	}
	w.work("study", aggregator.WorkerOptions{})
	_, err := w.reader("study", "").Result(t.Context(), "r", patience)
	w.fails(err, aggregator.ErrFailed, "none finished")
}

func TestTheBrokerSeesNoIDPayloadOrToken(t *testing.T) {
	t.Parallel()
	var log bytes.Buffer // the handler takes a lock, and it is read after all have stopped
	logger := slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelDebug}))
	w := startWorld(t, archive.Options{Logger: logger})
	conn, _ := w.connect(subject.Operator)
	traffic := make(chan *nats.Msg, 10000)
	must(conn.NATS.ChanSubscribe(">", traffic))(t)
	w.ok(conn.NATS.Flush())

	w.grant(keyauthority.GrantSpec{Name: "study", Share: true})
	stop := w.work("study", aggregator.WorkerOptions{Logger: logger})
	w.publishWide("alice", "r", ids(0, 120))
	w.publish("bob", producer.Set{Tag: "r"}, ids(20, 130))
	w.same(w.result(w.reader("bob", "study"), "r"), ids(20, 120))

	grant := must(loadKey(w.key("study")))(t).Grant
	entries, _, err := grant.Index(must(grant.Params().ParseBatch(w.storedBatch("bob", 0)))(t))
	w.ok(err)
	secrets := [][]byte{[]byte(idPrefix), []byte("xxxxxxxxxxxx"), []byte("dnote")}
	for _, e := range entries[:8] {
		secrets = append(secrets, e.Token(), fmt.Appendf(nil, "%x", e.Token()))
	}
	w.ok(stop())
	conn.Close()
	w.stopBroker()

	seen := 0
	check := func(where string, data []byte) {
		seen += len(data)
		for _, secret := range secrets {
			if bytes.Contains(data, secret) {
				t.Errorf("%s holds %q", where, secret)
			}
		}
	}
	check("the log", log.Bytes())
	w.files("data", check)
	for len(traffic) > 0 {
		m := <-traffic
		check("a message on "+m.Subject, append([]byte(m.Subject), m.Data...))
	}
	if seen < 10<<20 || !strings.Contains(log.String(), "round ended") {
		t.Fatalf("only %d bytes were searched", seen)
	}
}

func TestStateWrittenAfterTheEndIsSweptAway(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{Window: shortWindow})
	reader := w.study()
	w.publishPair("ended")
	w.result(reader, "ended")
	w.publish("alice", producer.Set{Tag: "waiting"}, ids(0, 5))
	w.awaitEmpty(subject.TaskStream("study"))
	conn, _ := w.connect("study")
	late := subject.State("study", "ended", "late")
	must(conn.Put(t.Context(), late, nil))(t)
	w.eventually("the late piece is gone", func() bool {
		_, _, err := conn.Get(t.Context(), subject.StateStream("study"), late)
		return err != nil
	})
	if left := w.stream(subject.StateStream("study")).Msgs; left != 1 {
		t.Fatalf("%d pieces are left, and the waiting round has 1", left)
	}
}
