package integration

import (
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/keyauthority"
)

func TestTheWindowPassesOverGapsInTheStream(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{})
	for _, tag := range []string{"first", "middle", "third", "last"} {
		w.publishPair(tag)
	}
	conn, _ := w.connect(subject.Operator)
	for _, tag := range []string{"middle", "third", "last"} {
		w.ok(conn.Purge(t.Context(), subject.BatchStream, "venn.ct."+tag+".alice.*"))
	}
	w.ok(conn.Purge(t.Context(), subject.BatchStream, "venn.ct.last.>"))
	w.stopBroker()
	w.options.Archive.Window = time.Millisecond
	w.startBroker()
	w.awaitEmpty(subject.BatchStream)
}

func TestAResultExpiresAndItsRoundStaysDone(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{})
	w.grant(keyauthority.GrantSpec{Name: "study", Share: true})
	w.work("study", aggregator.WorkerOptions{})
	reader := w.reader("study", "")
	want := w.publishPair("r")
	w.same(w.result(reader, "r"), want)
	w.awaitEmpty(subject.TaskStream("study"))
	restart := func(keep time.Duration) {
		w.stopBroker()
		w.options.Archive.KeepResults = keep
		w.startBroker()
	}
	progress := func() string { return w.status("alice").Rounds[0].Progress[0].String() }

	restart(time.Millisecond)
	w.eventually("only the round's record is left", func() bool { return w.stream(subject.ResultStream).Msgs == 1 })
	if got := progress(); !strings.HasPrefix(got, "done: its result has expired") {
		t.Errorf("the status is %q", got)
	}
	_, err := w.reader("alice", "study").Result(t.Context(), "r", 0)
	w.fails(err, aggregator.ErrIncomplete, "replay")

	w.options.Archive.Window = time.Millisecond // upkeep runs often
	restart(time.Hour)
	w.same(w.replay(reader, "r"), want)
	w.publishPair("later")
	w.awaitEmpty(subject.BatchStream)
	w.same(w.result(w.reader("alice", "study"), "r"), want)
	if got := w.status("alice").Rounds[1].Progress[0].String(); got != "done" {
		t.Errorf("after a replay the status is %q", got)
	}
}

func TestStateThatOutlivesItsRoundIsSweptAtTheStart(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{})
	reader := w.study()
	w.publishPair("ended")
	w.result(reader, "ended")
	w.awaitEmpty(subject.TaskStream("study"))
	conn, _ := w.connect("study")
	must(conn.Put(t.Context(), subject.State("study", "ended", "back"), nil))(t)
	must(conn.Put(t.Context(), subject.State("study", "busy", "piece"), nil))(t)
	w.stopBroker()
	w.options.Archive.Window = time.Second
	w.startBroker()
	w.eventually("the piece is gone from a stream that never rests", func() bool {
		must(conn.Put(t.Context(), subject.State("study", "busy", "piece"), nil))(t)
		return w.stream(subject.StateStream("study")).Msgs == 1
	})
}

func TestATaskThatWillNeverBeDeliveredIsRemoved(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{Window: time.Second, AckWait: 200 * time.Millisecond})
	w.grant(keyauthority.GrantSpec{Name: "study"})
	w.ok(w.work("study", aggregator.WorkerOptions{})())
	conn, _ := w.connect(subject.Operator)
	tasks := must(conn.JS.Stream(t.Context(), subject.TaskStream("study")))(t)
	// As after a kill, the lane's floor is past a task that the stream still has.
	w.ok(tasks.DeleteConsumer(t.Context(), "small"))
	stale := must(conn.Put(t.Context(), subject.Task("study", "small", "stale"), nil))(t)
	must(conn.Put(t.Context(), subject.Task("study", "medium", "waiting"), nil))(t)
	must(conn.Put(t.Context(), subject.Task("study", "small", "later"), nil))(t)
	lane := must(tasks.CreateConsumer(t.Context(), jetstream.ConsumerConfig{Durable: "small", FilterSubject: subject.Task("study", "small", "later")}))(t)
	w.ok(must(lane.Next(jetstream.FetchMaxWait(patience)))(t).DoubleAck(t.Context()))
	w.eventually("only the waiting task is left", func() bool {
		state := w.stream(subject.TaskStream("study"))
		return state.Msgs == 1 && state.FirstSeq == stale+1
	})
}
