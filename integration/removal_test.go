package integration

import (
	"bytes"
	"os"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

// count returns the number of a stream's subjects that match a filter.
func (w *world) count(stream, filter string) int {
	w.Helper()
	conn, _ := w.connect(subject.Operator)
	defer conn.Close()
	return len(must(must(conn.JS.Stream(w.Context(), stream))(w).Info(w.Context(), jetstream.WithSubjectFilter(filter)))(w).State.Subjects)
}

// traces counts what the grant "study" has of a round, in results and state.
func (w *world) traces(tag subject.Token) int {
	const grant = "study"
	w.Helper()
	return w.count(subject.ResultStream, subject.Result(grant, tag, subject.Any, subject.Any)) + w.count(subject.ResultStream, subject.Round(grant, tag)) +
		w.count(subject.StateStream(grant), subject.State(grant, tag, ">"))
}

func (w *world) pruneRounds(tags ...string) {
	w.Helper()
	admin := w.admin("")
	defer admin.Close()
	w.ok(admin.Prune(w.Context(), must(admin.Select(w.Context(), archive.Selection{Tags: tags}))(w)))
}

func (w *world) backup() *bytes.Buffer {
	w.Helper()
	var backup bytes.Buffer
	admin := w.admin("")
	defer admin.Close()
	must(admin.Backup(w.Context(), &backup))(w)
	return &backup
}

func TestRetractRemovesASetAndAllMadeFromItAndKeepsTheTag(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{})
	study := w.study()
	w.grant(keyauthority.GrantSpec{Name: "others", Clients: []string{"bob", "carol"}})
	want := w.publishPair("r")
	w.publishPair("kept")
	w.publish("carol", producer.Set{Tag: "r"}, ids(40, 50))
	w.same(w.result(study, "r"), want)
	others := w.reader("others", "")
	w.replay(others, "r")
	w.awaitEmpty(subject.TaskStream("study"))
	older := w.backup()

	w.fails(w.producer("alice").Retract(t.Context(), "none"), producer.ErrInput, "has no set")
	for range 2 {
		w.ok(w.producer("alice").Retract(t.Context(), "r"))
	}
	w.equal([]int{w.traces("r"), w.count(subject.BatchStream, subject.Set("r", "alice"))}, "[0 0]")
	w.noResult("study", "", "r", patience, crypto.ErrIncomplete, "alice (it retracted its set)")
	w.noReplay("study", "r", crypto.ErrIncomplete, "alice")
	w.same(w.result(others, "r"), ids(40, 45))
	w.same(w.result(study, "kept"), want)
	_, err := w.tryPublish("alice", producer.Set{Tag: "r"}, ids(30, 60))
	w.fails(err, producer.ErrConflict)

	// It holds for an archive that reads the stream anew beside an older backup,
	// and for one that has only both backups.
	newer := w.backup()
	for _, lose := range []string{"data/archive", "data"} {
		w.stopBroker()
		w.ok(os.RemoveAll(w.path(lose)))
		must(archive.Restore(t.Context(), w.path("data"), "", bytes.NewReader(older.Bytes())))(t)
		if lose == "data" {
			must(archive.Restore(t.Context(), w.path("data"), "", newer))(t)
		}
		w.startBroker()
		if r := w.publish("alice", producer.Set{Tag: "r", BatchSize: 12}, ids(0, 30)); !r.Pruned {
			t.Fatalf("after losing %s, the set is back", lose)
		}
	}
}

func TestPruneLeavesNothingOfAWaitingOrRunningRound(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{})
	w.study()
	w.publish("alice", producer.Set{Tag: "waiting", BatchSize: 12}, ids(0, 30))
	w.eventually("the set is indexed", func() bool { return w.stream(subject.StateStream("study")).Msgs >= 3 })
	w.awaitEmpty(subject.TaskStream("study"))
	w.pruneRounds("waiting")
	w.equal(w.traces("waiting"), "0")
	conn, _ := w.connect("study")
	must(conn.Put(t.Context(), subject.Result("study", "waiting", "study", "0-0"), []byte("a write that came late")))(t)
	w.stopBroker()
	w.startBroker()
	w.eventually("the late write is gone", func() bool { return w.traces("waiting") == 0 })

	// The prune comes when a replay has all its batches, and has written nothing.
	w.grant(keyauthority.GrantSpec{Name: "late"})
	w.publishPair("running")
	pruned := false
	reader := must(aggregator.OpenReader(t.Context(), w.key("late"), aggregator.ReaderOptions{Connection: w.settings, OnProgress: func(p status.Progress) {
		if p.State != status.Indexing && !pruned {
			pruned = true
			w.pruneRounds("running")
		}
	}}))(t)
	defer reader.Close()
	_, err := reader.Replay(t.Context(), "running")
	w.fails(err, crypto.ErrIncomplete, "pruned")
	w.awaitEmpty(subject.TaskStream("study"))
	w.equal(w.count(subject.ResultStream, ">")+w.traces("running"), "0")
}

func TestNewSetsUnderAnOldTagDoNotGetTheOldResult(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{Window: 1})
	empty := w.backup()
	study := w.study()
	want := w.publishPair("r")
	w.same(w.result(study, "r"), want)
	w.awaitEmpty(subject.BatchStream, subject.TaskStream("study"))
	w.stopBroker()
	w.ok(os.RemoveAll(w.path("data/archive")))
	must(archive.Restore(t.Context(), w.path("data"), "", empty))(t)
	w.startBroker()

	_, err := w.tryPublish("alice", producer.Set{Tag: "r"}, ids(100, 150))
	w.fails(err, producer.ErrConflict)
	for _, party := range []string{"alice", "bob"} { // as if these keys were on another machine
		w.ok(os.Remove(w.key(party) + ".journal"))
	}
	w.publish("alice", producer.Set{Tag: "r"}, ids(100, 150))
	w.noResult("study", "", "r", 0, crypto.ErrIncomplete, "waiting for bob")
	w.publish("bob", producer.Set{Tag: "r"}, ids(110, 150))
	w.noResult("study", "", "r", patience, aggregator.ErrFailed, "has computed this round before")
	w.same(w.replay(study, "r"), ids(110, 150))
}
