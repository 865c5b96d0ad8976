package integration

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

// cutShort publishes the first few batches of a set that has many.
func (w *world) cutShort(key string, set producer.Set, ids []string) {
	w.Helper()
	ctx, cancel := context.WithCancel(w.Context())
	defer cancel()
	set.OnProgress = func(int, int) { cancel() }
	_, err := w.producer(key).Publish(ctx, set, producer.IDs(ids))
	w.fails(err, context.Canceled)
}

// seriesWorld has the grant "study" for positions, and its worker.
func seriesWorld(t *testing.T, policy string) *world {
	w := startWorld(t, archive.Options{})
	w.grant(keyauthority.GrantSpec{Name: "study", Reveal: crypto.Positions, Share: true, Policy: policy})
	w.work("study", aggregator.WorkerOptions{})
	return w
}

// Day d of the series "daily" moves each client's file on by three IDs.
func aliceOn(d int) []string { return ids(3*d, 3*d+30) }
func bobOn(d int) []string   { return ids(3*d+20, 3*d+45) }

func daily(d int) producer.Set { return producer.Set{Tag: fmt.Sprint(d), Series: "daily"} }

// day publishes and checks day d, and returns alice's receipt.
func (w *world) day(d int, set producer.Set) *producer.Receipt {
	w.Helper()
	r := w.publish("alice", set, aliceOn(d))
	w.publish("bob", set, bobOn(d))
	w.same(w.aligned("alice", "study", set.Tag, aliceOn(d)), plain(aliceOn(d), bobOn(d)))
	return r
}

func (w *world) cached(tag string) int {
	return w.count(subject.StateStream("study"), subject.State("study", protocol.CacheToken(tag), ">"))
}

func TestALaterRoundFetchesOnlyItsOwnBatches(t *testing.T) {
	t.Parallel()
	w := seriesWorld(t, "")
	w.day(1, daily(1))
	conn, _ := w.connect(subject.Operator)
	fetches := must(conn.NATS.SubscribeSync(subject.Request(subject.OpBatch, subject.Any)))(t)
	w.ok(conn.NATS.Flush())
	w.equal(*w.day(2, daily(2)).Series, "{daily 1 3 3}")
	w.ok(conn.NATS.Flush())
	var tags []string
	for msg, err := fetches.NextMsg(0); err == nil; msg, err = fetches.NextMsg(0) {
		tags = append(tags, must(protocol.Batch.Request.Decode(msg.Data))(t).Tag)
	}
	w.equal(slices.Compact(tags), "[2]")
	w.equal(w.sees("alice", "study").Fetched, "[1 2]")

	set := w.status("alice").Rounds[0].Sets[0]
	w.equal([]any{set.Items, *set.Series}, "[30 {daily 1 3 3}]")
	client, _ := w.connect("alice")
	if released := must(protocol.Status.Call(t.Context(), client, "alice", protocol.StatusRequest{}))(t); released.Report.Rounds[0].Sets[0].Series != nil {
		t.Fatal("a released client would refuse this report")
	}

	w.equal(w.publish("alice", daily(2), aliceOn(2)).Sent, "0")
	_, err := w.tryPublish("alice", daily(2), aliceOn(3))
	w.fails(err, producer.ErrConflict, "other IDs")
	_, err = w.tryPublish("alice", producer.Set{Tag: "2", MatchOnly: true}, aliceOn(2))
	w.fails(err, producer.ErrConflict, `series "daily"`)
	_, err = w.producer("alice").Align(t.Context(), producer.Alignment{Grant: "study", Tag: "2"}, producer.IDs(aliceOn(1)), nil)
	w.fails(err, producer.ErrInput, "not the set that alice published")
}

func TestAMemberOutsideTheSeriesIsNamed(t *testing.T) {
	t.Parallel()
	w := seriesWorld(t, "")
	for series, named := range map[string]string{"": "bob used no series", "weekly": `bob used series "weekly"`} {
		tag := "with-" + series
		w.publish("alice", producer.Set{Tag: tag, Series: "daily"}, aliceOn(1))
		_, err := w.tryPublish("bob", producer.Set{Tag: tag, Series: series, Grant: "study"}, bobOn(1))
		w.fails(err, producer.ErrInput, named, "the tag is still free")
		var warnings []string
		w.publish("bob", producer.Set{Tag: tag, Series: series, OnWarning: func(s string) { warnings = append(warnings, s) }}, bobOn(1))
		w.equal(len(warnings), "1")
		w.noResult("alice", "study", tag, patience, aggregator.ErrFailed, named)
		w.noReplay("study", tag, aggregator.ErrFailed, named)
	}
	w.grant(keyauthority.GrantSpec{Name: "items"})
	w.ok(w.authority.Sync(t.Context(), w.settings))
	for word, set := range map[string]producer.Set{
		"reveals items": {Series: "daily", Grant: "items"}, "payload": {Series: "daily", PayloadColumns: []string{"age"}},
		"only a set in a series": {NewChain: true}, "UTF-8": {Series: "\xff"},
	} {
		set.Tag = "refused"
		_, err := w.tryPublish("alice", set, aliceOn(1))
		w.fails(err, producer.ErrInput, word)
	}
}

func TestAGrantMustAcceptEverySetOfAChain(t *testing.T) {
	t.Parallel()
	w := seriesWorld(t, "round >= 2")
	for d := 1; d <= 2; d++ {
		w.publish("alice", daily(d), aliceOn(d))
	}
	w.publish("bob", daily(2), bobOn(2))
	words := []string{`alice's set rests on its set for round "1"`, "--new-chain", "round >= 2"}
	w.noResult("bob", "study", "2", patience, crypto.ErrDenied, words...)
	w.noReplay("study", "2", crypto.ErrDenied, words...)

	aimed := daily(3)
	aimed.Grant = "study"
	w.equal(w.day(3, aimed).NewChain, `grant study does not accept the set for round "1"`)
	w.equal(w.day(4, daily(4)).Series.Parent, "3")
	told := daily(5)
	told.NewChain = true
	w.equal(*w.day(5, told).Series, "{daily  30 0}")
	told = daily(6)
	told.Attributes = []string{"site:north"}
	w.equal(w.day(6, told).Series.Parent, "")
	told.Tag, told.Normalize = "7", []producer.Normalizer{"lower"}
	w.equal(w.day(7, told).Series.Parent, "")

	w.refuse("alice", "study")
	w.publish("alice", daily(8), aliceOn(7))
	w.publish("bob", daily(8), bobOn(7))
	w.noResult("study", "", "8", patience, crypto.ErrDenied, "alice")
	w.noReplay("study", "4", crypto.ErrDenied, "alice refused")
}

func TestRemovingASetOfASeriesTakesWhatRestsOnIt(t *testing.T) {
	t.Parallel()
	w := seriesWorld(t, "")
	w.day(1, daily(1))
	w.day(2, daily(2))
	between := time.Now()
	w.day(3, daily(3))

	admin := w.admin("")
	defer admin.Close()
	w.equal(must(admin.Select(t.Context(), archive.Selection{Before: between}))(t), "[]")
	_, err := admin.Select(t.Context(), archive.Selection{Tags: []string{"2"}})
	w.fails(err, producer.ErrInput, `round "3" rests on round "2"`)
	w.equal(len(must(admin.Select(t.Context(), archive.Selection{Tags: []string{"2", "3"}}))(t)), "2")

	w.awaitEmpty(subject.TaskStream("study"))
	w.equal([]int{w.cached("1"), w.cached("2"), w.cached("3")}, "[2 2 2]")
	w.equal(must(w.producer("alice").Heirs(t.Context(), "1"))(t), "[2 3]")
	w.ok(w.producer("alice").Retract(t.Context(), "2"))
	w.equal([]int{w.cached("1"), w.cached("2"), w.cached("3"), w.traces("2"), w.traces("3")}, "[2 0 0 0 0]")
	w.noResult("bob", "study", "3", patience, crypto.ErrIncomplete, "alice (it retracted its set)")
	w.equal(w.publish("alice", daily(3), aliceOn(3)).Pruned, "true")
	w.equal(*w.day(4, daily(4)).Series, "{daily 1 9 9}")

	w.ok(w.producer("alice").Retract(t.Context(), "1"))
	w.equal(*w.day(5, daily(5)).Series, "{daily  30 0}")
	w.day(6, daily(6))

	backup := w.backup()
	w.stopBroker()
	w.options.Archive.Dir = w.path("restored")
	must(archive.Restore(t.Context(), w.options.Archive.Dir, "", backup))(t)
	w.startBroker()
	w.equal(w.day(7, daily(7)).Series.Parent, "6")
}

func TestPaddingHidesTheSizeOfASetInASeries(t *testing.T) {
	t.Parallel()
	w := seriesWorld(t, "")
	for d, own := range [][]string{ids(0, 30), ids(2, 40), ids(25, 35), ids(0, 50)} {
		set := daily(d)
		set.PadTo = 50
		c := w.publish("alice", set, own).Series
		w.publish("bob", set, bobOn(0))
		w.same(w.aligned("alice", "study", set.Tag, own), plain(own, bobOn(0)))
		if items := w.status("alice").Rounds[0].Sets[0].Items; items != 50 || d > 0 && c.Added != c.Removed {
			t.Fatalf("the broker sees %d items, and %+v", items, c)
		}
	}
}

// Marks take several batches, and slots several gather tasks.
func TestALongChainStartsAgainByItself(t *testing.T) {
	t.Parallel()
	w := seriesWorld(t, "")
	for d, own := range [][]string{ids(0, 4300), slices.Concat(ids(0, 1000), ids(1010, 4305)), ids(10, 40)} {
		set := daily(d)
		set.BatchSize = []int{512, 5, 0}[d]
		c := w.publish("alice", set, own).Series
		other := slices.Concat(ids(0, 20), ids(990, 1020), ids(4290, 4310))
		w.publish("bob", set, other)
		w.same(w.aligned("alice", "study", set.Tag, own), plain(own, other))
		w.equal(*c, []string{"{daily  4300 0}", "{daily 0 5 10}", "{daily  30 0}"}[d])
	}
}

func TestNothingPublicInASeriesDependsOnACount(t *testing.T) {
	t.Parallel()
	o := observe(t, keyauthority.GrantSpec{Reveal: crypto.Count, Share: true})
	view := func(series string, shared int) (sizes map[string]int) {
		for d := range 2 {
			sizes = must(o.view(func(tag string) {
				set := producer.Set{Tag: tag, Series: series}
				o.publish("bob", set, ids(100-shared+d, 200-shared+d))
				o.publish("alice", set, ids(d, 100+d))
			}))(t)
		}
		return sizes
	}
	o.alike("counts apart", view("a", 0), view("b", 100))
}
