package integration

import (
	"crypto/rand"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/broker"
	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

func TestAClientAtItsQuotaIsRefusedAndOthersAreNot(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{MaxClientBytes: 64 << 10})
	w.publish("alice", producer.Set{Tag: "first"}, ids(0, 400))
	_, err := w.tryPublish("alice", producer.Set{Tag: "second"}, ids(0, 400))
	w.fails(err, broker.ErrFull, "alice is at its quota", "64 KiB")

	conn, id := w.connect("alice") // past the claim
	var items []crypto.Item
	for _, text := range ids(0, 400) {
		items = append(items, crypto.Item{ID: []byte(text)})
	}
	must(conn.Put(t.Context(), subject.Batch("second", "alice", 0), must(id.Client.Encrypt(rand.Reader, crypto.SetSpec{Tag: "second"}, items))(t)[0]))(t)
	w.publish("bob", producer.Set{Tag: "second"}, ids(0, 400))
	w.equal(w.status(subject.Operator).Archive.Sets, "2")

	w.ok(w.producer("alice").Retract(t.Context(), "first"))
	w.equal(w.publish("alice", producer.Set{Tag: "second"}, ids(0, 400)).Sent, "1")
}

func (w *world) subscribe(grant string) {
	w.Helper()
	w.grant(keyauthority.GrantSpec{Name: grant})
	conn, id := w.connect(grant)
	defer conn.Close()
	must(protocol.Register.Call(w.Context(), conn, grant, protocol.Blob{Data: id.Grant.Grant().Certificate()}))(w)
}

// A queue that takes nothing is the slowest that a grant can be.
func TestAStuckGrantHoldsUpNoPublishAndLosesNoTask(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{Window: 1})
	w.subscribe("study")
	w.grant(keyauthority.GrantSpec{Name: "others", Clients: []string{"bob", "carol"}})
	w.publish("bob", producer.Set{Tag: "r"}, ids(20, 45))
	w.eventually("bob's task is queued", func() bool { return w.stream(subject.TaskStream("study")).Msgs == 1 })
	stop := w.work("study", aggregator.WorkerOptions{})
	w.awaitEmpty(subject.TaskStream("study")) // so that only alice's own tasks can end the round
	w.ok(stop())

	conn, _ := w.connect(subject.Operator)
	w.limit(subject.TaskStream("study"), func(c *jetstream.StreamConfig) { c.MaxMsgs = 1 })
	w.ok(conn.Enqueue(t.Context(), protocol.RecallTask("plug").Subject("study")))
	w.publish("alice", producer.Set{Tag: "r", BatchSize: 12}, ids(0, 30))
	w.publish("carol", producer.Set{Tag: "r"}, ids(40, 50))
	w.same(w.replay(w.reader("others", ""), "r"), ids(40, 45))
	w.awaitEmpty(subject.BatchStream)

	w.stopBroker()
	w.startBroker()
	w.limit(subject.TaskStream("study"), func(c *jetstream.StreamConfig) { c.MaxMsgs = -1 })
	w.work("study", aggregator.WorkerOptions{})
	w.eventually("the round is done", func() bool { return w.status("alice").Rounds[0].Progress[0].State.Ended() })
	w.same(w.result(w.reader("study", ""), "r"), ids(20, 30))
}

// BenchmarkManyGrants gives the time of an unrelated client's publish just after
// 200 batches of a client in 100 grants, against the same with no grant.
func BenchmarkManyGrants(b *testing.B) {
	w := startWorld(b, archive.Options{})
	rounds := 0
	measure := func() (busy, unrelated time.Duration) {
		rounds++
		start := time.Now()
		w.publish("alice", producer.Set{Tag: fmt.Sprint(rounds), BatchSize: 1}, ids(0, 200))
		busy = time.Since(start)
		w.publish("carol", producer.Set{Tag: fmt.Sprint(rounds)}, ids(0, 10))
		return busy, time.Since(start) - busy
	}
	busyAlone, unrelatedAlone := measure()
	for _, grant := range ids(0, 100) {
		w.subscribe(grant)
	}
	for b.Loop() {
		busy, unrelated := measure()
		b.ReportMetric(200/busy.Seconds(), "batches/s")
		b.ReportMetric(float64(busy)/float64(busyAlone), "x-publish")
		b.ReportMetric(float64(unrelated.Milliseconds()), "unrelated-ms")
		b.ReportMetric(float64(unrelated)/float64(unrelatedAlone), "x-unrelated")
	}
}

func TestAGrantWithTheMostClientsAndLongestNamesConnects(t *testing.T) {
	t.Parallel()
	w, names := startWorld(t, archive.Options{}), ids(0, 17)
	for i, name := range names {
		names[i] = name + strings.Repeat("x", 63-len(name))
	}
	grant, clients := names[0], names[1:]
	w.enroll(clients...)
	w.grant(keyauthority.GrantSpec{Name: grant, Clients: clients, Share: true})
	for _, client := range clients {
		w.publish(client, producer.Set{Tag: "r"}, ids(0, 3))
	}
	w.work(grant, aggregator.WorkerOptions{})
	w.same(w.result(w.reader(grant, ""), "r"), ids(0, 3))
}

func TestAClientHearsOfTheSetsOfManyPartners(t *testing.T) {
	longTrial(t)
	t.Parallel()
	w, partners := startWorld(t, archive.Options{}), ids(0, 70)
	w.enroll(partners...)
	for group := range slices.Chunk(partners, 15) {
		name := "with-" + group[0]
		w.grant(keyauthority.GrantSpec{Name: name, Clients: append([]string{"alice"}, group...), Reveal: crypto.Count})
		w.ok(w.work(name, aggregator.WorkerOptions{})())
		for _, partner := range group {
			w.publish(partner, producer.Set{Tag: "Spring"}, ids(0, 1))
		}
	}
	warned := 0
	w.publish("alice", producer.Set{Tag: "spring", OnWarning: func(text string) {
		warned += strings.Count(text, "only in case or spacing")
	}}, ids(0, 1))
	w.equal(warned, "70")
}
