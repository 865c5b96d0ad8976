package integration

import (
	"os"
	"slices"
	"testing"
	"time"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/broker"
	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

const shortWindow = 50 * time.Millisecond

func TestRoundsOutliveTheWindowAndARestart(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{Window: shortWindow})
	want := w.publishPair("old")
	w.publishPair("asked")
	w.publish("alice", producer.Set{Tag: "half", BatchSize: 4}, ids(0, 10))
	w.awaitEmpty(subject.BatchStream)
	w.stopBroker()
	w.startBroker()
	published := time.Now().Unix()
	w.eventually("a grant's time of issue is later than the sets", func() bool { return time.Now().Unix() > published })

	w.grant(keyauthority.GrantSpec{Name: "later"})
	reader := w.reader("later", "")
	w.same(w.replay(reader, "old"), want)
	if tags := must(reader.Rounds(t.Context(), time.Time{}, time.Time{}))(t); !slices.Equal(tags, []string{"old", "asked"}) {
		t.Fatalf("the stored rounds are %q", tags)
	}
	_, err := w.tryPublish("alice", producer.Set{Tag: "old"}, ids(0, 3))
	w.fails(err, producer.ErrConflict)

	w.work("later", aggregator.WorkerOptions{})
	w.publish("bob", producer.Set{Tag: "half"}, ids(5, 15))
	w.same(w.result(reader, "half"), ids(5, 10))
	w.same(w.result(reader, "asked"), want) // a reader's asking sets a stored round going
}

func TestWorkersCatchUpOnWhatLeftTheStreamWhileTheyWereAway(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{Window: shortWindow})
	w.grant(keyauthority.GrantSpec{Name: "study", Share: true})
	want := w.publishPair("before-the-first-worker")
	w.awaitEmpty(subject.BatchStream)
	stop := w.work("study", aggregator.WorkerOptions{})
	reader := w.reader("alice", "study") // a client cannot ask for a round to be started
	w.same(w.result(reader, "before-the-first-worker"), want)
	w.ok(stop())
	w.publishPair("between-workers")
	w.awaitEmpty(subject.BatchStream)
	w.work("study", aggregator.WorkerOptions{})
	w.same(w.result(reader, "between-workers"), want)
}

func TestAbandonedStateIsDeletedAndMadeAgain(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{AbandonAfter: 300 * time.Millisecond})
	reader := w.study()
	w.publish("alice", producer.Set{Tag: "r", BatchSize: 4}, ids(0, 10))
	w.awaitEmpty(subject.TaskStream("study"), subject.StateStream("study"))
	if w.stream(subject.StateStream("study")).LastSeq == 0 {
		t.Fatal("alice's set was not indexed on arrival")
	}
	w.stopBroker()
	w.options.Archive.AbandonAfter = time.Hour
	w.startBroker()
	w.work("study", aggregator.WorkerOptions{}) // registering applies the new setting
	w.publish("bob", producer.Set{Tag: "r"}, ids(5, 15))
	w.same(w.result(reader, "r"), ids(5, 10))
	w.awaitEmpty(subject.StateStream("study"))
}

func TestTheArchiveAloneSurvivesTheLossOfJetStream(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{})
	reader := w.study()
	want := w.publishPair("one")
	before := w.result(reader, "one")
	w.publish("alice", producer.Set{Tag: "half"}, ids(0, 10))
	w.loseJetStream()
	w.startBroker()

	if !slices.Equal(w.replay(reader, "one"), before) {
		t.Fatal("the replay differs from the first result")
	}
	_, err := w.tryPublish("alice", producer.Set{Tag: "one"}, ids(0, 3))
	w.fails(err, producer.ErrConflict)
	// The worker that was running all along finds its way back.
	w.publish("bob", producer.Set{Tag: "half"}, ids(5, 15))
	w.same(w.result(reader, "half"), ids(5, 10))
	w.publishPair("two")
	w.same(w.result(reader, "two"), want)
}

func TestReplayGivesClientsTheirPositions(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{})
	sets := map[string][]string{"alice": ids(0, 30), "bob": ids(20, 45)}
	for client, set := range sets {
		w.publish(client, producer.Set{Tag: "r", MatchOnly: true, PadTo: 40}, set)
	}
	w.grant(keyauthority.GrantSpec{Name: "train", Reveal: crypto.Positions})
	if res := must(w.reader("train", "").Replay(t.Context(), "r"))(t); res.Count != 10 || res.Columns != nil {
		t.Fatalf("the aggregator got %+v", res)
	}
	a, b := w.aligned("alice", "train", "r", sets["alice"]), w.aligned("bob", "train", "r", sets["bob"])
	if w.same(a, ids(20, 30)); !slices.Equal(a, b) {
		t.Fatal("the clients' rows do not line up")
	}
}

func TestPublishWaitsOutAnOutageUpToItsTimeout(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{})
	w.stopBroker()
	w.settings.Timeout = 50 * time.Millisecond
	_, err := w.tryPublish("alice", producer.Set{Tag: "r"}, ids(0, 10))
	w.fails(err, broker.ErrUnavailable, w.options.Listen)

	w.settings.Timeout = patience
	read, done := make(chan struct{}), make(chan error)
	go func() {
		_, err := w.tryPublish("alice", producer.Set{Tag: "r", OnRead: func(producer.Summary) { close(read) }}, ids(0, 10))
		done <- err
	}()
	<-read
	w.startBroker()
	w.ok(<-done)
}

func TestAFullStreamRefusesAndDropsNothing(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{MaxStreamBytes: 32 << 10})
	want := w.publishPair("first")
	set := producer.Set{Tag: "second", BatchSize: 20}
	_, err := w.tryPublish("alice", set, ids(0, 400))
	w.fails(err, broker.ErrFull, "full", "resume")
	if first := w.stream(subject.BatchStream).FirstSeq; first != 1 {
		t.Fatalf("the stream dropped messages, and now starts at %d", first)
	}
	w.stopBroker()
	w.options.Archive.MaxStreamBytes = 0
	w.startBroker()
	if receipt := w.publish("alice", set, ids(0, 400)); receipt.Sent == receipt.Batches {
		t.Fatal("the batches that had fitted were sent again")
	}
	w.same(w.result(w.study(), "first"), want)
}

func TestAnEmptiedArchiveRefillsFromTheStream(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{})
	want := w.publishPair("r")
	w.stopBroker()
	w.ok(os.RemoveAll(w.path("data/archive")))
	w.startBroker()
	w.grant(keyauthority.GrantSpec{Name: "study"})
	w.same(w.replay(w.reader("study", ""), "r"), want)
}
