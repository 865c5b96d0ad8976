package integration

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/policytest"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

func TestRandomRoundsAgreeWithPlainComputation(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{})
	w.enroll("dave")
	r := rand.New(rand.NewPCG(1, 2))
	for i := range 8 {
		c, name := policytest.Random(r), fmt.Sprint("g", i)
		clients := []string{"alice", "bob", "carol", "dave"}
		r.Shuffle(len(clients), func(a, b int) { clients[a], clients[b] = clients[b], clients[a] })
		clients = clients[:2+r.IntN(3)]
		reveal := []crypto.Reveal{crypto.Items, crypto.Items, crypto.Count}[i%3]
		w.grant(keyauthority.GrantSpec{Name: name, Clients: clients, Policy: c.Policy, Reveal: reveal})
		var sets [][]string
		for _, client := range clients {
			sets = append(sets, randomIDs(r, r.IntN(40), 45))
			w.publish(client, producer.Set{Tag: name, Attributes: c.Attributes, BatchSize: 5 + r.IntN(30)}, sets[len(sets)-1])
		}
		stop := w.work(name, aggregator.WorkerOptions{})
		res, err := w.reader(name, "").Result(t.Context(), name, patience)
		switch want := plain(sets...); {
		case !c.Holds:
			w.fails(err, aggregator.ErrDenied)
		case err != nil || res.Count != len(want):
			t.Fatalf("%s: got %+v, %v; want %d IDs", c.Policy, res, err, len(want))
		case reveal == crypto.Items:
			w.same(w.rows(res, nil), want)
		}
		w.ok(stop())
	}
}

// publishWide publishes ids with one long payload, which makes every sealed item long:
// a few thousand then need several partitions and many chunks.
func (w *world) publishWide(client, tag string, ids []string) {
	w.Helper()
	must(w.producer(client).Publish(w.Context(), producer.Set{Tag: tag, PayloadColumns: []string{"note"}}, func(yield func(producer.Record, error) bool) {
		for i, id := range ids {
			note := client + id
			if i == 0 {
				note = strings.Repeat("x", crypto.MaxPayloadBytes)
			}
			if !yield(producer.Record{ID: []string{id}, Data: []string{note}}, nil) {
				return
			}
		}
	}))(w)
}

func TestUnequalSetsOverSeveralPartitionsHaveOneOrder(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{})
	large, small := ids(0, 1100), ids(900, 1150)
	w.publishWide("alice", "wide", large)
	w.publish("bob", producer.Set{Tag: "wide"}, small)
	for name, clients := range map[string][]string{"ab": {"alice", "bob"}, "ba": {"bob", "alice"}} {
		w.grant(keyauthority.GrantSpec{Name: name, Clients: clients, Share: true})
		w.work(name, aggregator.WorkerOptions{})
		w.work(name, aggregator.WorkerOptions{})
		reader := w.reader(name, "")
		res := must(reader.Result(t.Context(), "wide", patience))(t)
		first := w.rows(res, nil)
		w.same(first, plain(large, small))
		for row, err := range res.Rows(t.Context()) {
			if err != nil || row[1] != "alice"+row[0] {
				t.Fatalf("got payload %q, %v", row, err)
			}
		}
		conn, _ := w.connect(name)
		if _, _, err := conn.Get(t.Context(), subject.ResultStream, subject.Result(name, "wide", name, "0-7")); err != nil {
			t.Fatalf("the round was meant to have several chunks in each of two partitions: %v", err)
		}
		if !slices.Equal(first, w.result(w.reader("bob", name), "wide")) || name == "ab" && !slices.Equal(first, w.replay(reader, "wide")) {
			t.Fatal("a client or a replay got another order")
		}
		w.awaitEmpty(subject.StateStream(name), subject.TaskStream(name))
	}
}

func TestAnyTextIsATag(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{})
	reader := w.study()
	tags := []string{"a.b", "a%2Eb", "*", ">", "a b\r\nPUB x", "../../etc", "set", "Ünï/çödé", strings.Repeat("é", crypto.MaxTagBytes/2)}
	for i, tag := range tags {
		w.publish("alice", producer.Set{Tag: tag}, ids(0, i+1))
		w.publish("bob", producer.Set{Tag: tag}, ids(0, 12))
	}
	for i, tag := range tags {
		w.same(w.result(reader, tag), ids(0, i+1))
	}
	var listed []string
	for _, round := range slices.Backward(w.status("study").Rounds) {
		listed = append(listed, round.Tag)
	}
	if !slices.Equal(listed, tags) {
		t.Fatalf("status lists %q", listed)
	}
}

func TestRacingSetsHaveOneWinner(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{})
	reader := w.study()
	errs := make([]error, 4)
	var racers sync.WaitGroup
	for i := range errs {
		racers.Go(func() { _, errs[i] = w.tryPublish("alice", producer.Set{Tag: "r", BatchSize: 4}, ids(10*i, 10*i+10)) })
	}
	racers.Wait()
	winner := slices.Index(errs, nil)
	for i, err := range errs {
		if i != winner {
			w.fails(err, producer.ErrConflict)
		}
	}
	w.publish("bob", producer.Set{Tag: "r"}, ids(0, 40))
	w.same(w.result(reader, "r"), ids(10*winner, 10*winner+10))
}

func TestAnUnfinishedRoundSaysWhatItLacks(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{})
	reader := w.study()
	set := producer.Set{Tag: "r", BatchSize: 2}
	w.cutShort("alice", set, ids(0, 40))

	_, err := reader.Replay(t.Context(), "r")
	w.fails(err, aggregator.ErrIncomplete, "alice (", "of 20 batches", "bob")
	_, err = reader.Result(t.Context(), "r", 0)
	w.fails(err, aggregator.ErrIncomplete, "waiting for alice (", "of 20 batches", "bob")
	want := w.publishPair("other")
	w.same(w.result(reader, "other"), want)

	if receipt := w.publish("alice", set, ids(0, 40)); receipt.Sent == 0 || receipt.Sent >= receipt.Batches {
		t.Fatalf("resuming sent %d of %d batches", receipt.Sent, receipt.Batches)
	}
	w.publish("bob", producer.Set{Tag: "r"}, ids(30, 50))
	w.same(w.result(reader, "r"), ids(30, 40))
}

func TestFollowYieldsEachRoundOnceAcrossARestart(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{})
	w.grant(keyauthority.GrantSpec{Name: "study", Policy: "NOT secret"})
	w.work("study", aggregator.WorkerOptions{})
	reader := w.reader("study", "")
	want := w.publishPair("one")
	var got []string
	for res, err := range reader.Follow(t.Context()) {
		if outcome := (*aggregator.RoundError)(nil); errors.As(err, &outcome) {
			got = append(got, outcome.Tag+" "+string(outcome.Outcome))
		} else {
			w.same(w.rows(res, err), want)
			got = append(got, res.Tag)
		}
		if len(got) == 3 {
			break
		}
		if len(got) == 1 {
			w.replay(reader, "one") // it ends the round a second time
			w.publish("bob", producer.Set{Tag: "two", Attributes: []string{"secret"}}, ids(0, 5))
		} else {
			w.stopBroker()
			w.startBroker()
			w.publishPair("three")
		}
	}
	if !slices.Equal(got, []string{"one", "two denied", "three"}) {
		t.Fatalf("followed %q", got)
	}
}

func TestASmallRoundOvertakesALargeOne(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{})
	w.grant(keyauthority.GrantSpec{Name: "study"})
	w.ok(w.work("study", aggregator.WorkerOptions{})()) // registered, and gone
	w.publish("alice", producer.Set{Tag: "large", BatchSize: 1}, ids(0, 80))
	w.publish("bob", producer.Set{Tag: "large"}, ids(0, 10))
	w.publish("alice", producer.Set{Tag: "small"}, ids(0, 5))
	w.publish("bob", producer.Set{Tag: "small"}, ids(0, 5))

	// The state stream is the order in which batches were indexed.
	conn, _ := w.connect(subject.Operator)
	pieces := must(conn.NATS.SubscribeSync(subject.State("study", subject.Any, ">")))(t)
	w.ok(conn.NATS.Flush())
	w.work("study", aggregator.WorkerOptions{Threads: 1})
	large := 0
	for small := 0; small < 2; {
		if strings.Contains(must(pieces.NextMsg(patience))(t).Subject, ".small.") {
			small++
		} else {
			large++
		}
	}
	if large > 40 {
		t.Fatalf("%d of the large round's 81 batches went before the small round's two", large)
	}
	w.same(w.result(w.reader("study", ""), "large"), ids(0, 10))
}
