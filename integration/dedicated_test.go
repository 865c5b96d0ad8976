package integration

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/linkage"
	"github.com/vennstream/venn/internal/linktest"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

func dedicatedStudy(reveal crypto.Reveal) keyauthority.GrantSpec {
	return keyauthority.GrantSpec{Name: "study", Reveal: reveal, Share: true, Dedicated: true}
}

func TestDedicatedRoundsEqualThePlainComputation(t *testing.T) {
	t.Parallel()
	w := startConsortium(t)
	w.invite("shop")
	three := dedicatedStudy(crypto.Positions)
	three.Clients = append(slices.Clone(members), "shop")
	w.agree(three)
	w.work("study", aggregator.WorkerOptions{})
	w.work("study", aggregator.WorkerOptions{})
	r, shared := rand.New(rand.NewPCG(21, 1)), 0
	for i, c := range []struct {
		sizes, padTo [3]int
		batchSize    int
	}{
		{},
		{sizes: [3]int{0, 9, 9}},
		{sizes: [3]int{1, 1, 1}},
		{sizes: [3]int{300, 280, 290}, batchSize: 20},
		{sizes: [3]int{5, 400, 60}, batchSize: 25},
		{sizes: [3]int{400, 300, 7}, padTo: [3]int{0, 5000, 40}, batchSize: 90},
	} {
		tag := fmt.Sprint(i)
		var sets [][]string
		for k, client := range three.Clients {
			sets = append(sets, randomIDs(r, c.sizes[k], slices.Max(c.sizes[:])*5/4))
			w.publish(client, producer.Set{Tag: tag, Grant: "study", PadTo: c.padTo[k], BatchSize: c.batchSize}, sets[k])
		}
		order := w.aligned("clinic", "study", tag, sets[0])
		w.same(order, plain(sets...))
		w.equal(must(w.reader("study", "").Replay(t.Context(), tag))(t).Count, fmt.Sprint(len(order)))
		for k, client := range three.Clients {
			w.equal(w.aligned(client, "study", tag, sets[k]), fmt.Sprint(order))
		}
		w.equal(w.status("lab").Rounds[0].Sets[0].Items, fmt.Sprint(max(c.sizes[1], c.padTo[1])))
		shared += len(order)
	}
	if shared < 100 || w.stream(subject.StateStream("study")).LastSeq > 0 {
		t.Fatalf("only %d rows were compared, or the rounds kept state", shared)
	}
}

func TestSixteenClientsCountWithDedicatedSets(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{})
	spec := dedicatedStudy(crypto.Count)
	for k := range crypto.MaxMembers {
		spec.Clients = append(spec.Clients, fmt.Sprint("site", k))
	}
	w.invite(spec.Clients...)
	w.agree(spec)
	for k, client := range spec.Clients {
		w.publish(client, producer.Set{Tag: "r", Grant: "study", BatchSize: 30}, ids(k, 40+3*k))
	}
	w.equal(must(w.reader("study", "").Replay(t.Context(), "r"))(t).Count, "25")
}

func TestDedicatedSetsKeepPoliciesRefusalsRetractionsAndBackups(t *testing.T) {
	t.Parallel()
	w := startConsortium(t)
	spec := dedicatedStudy(crypto.Positions)
	spec.Policy, spec.Until = "NOT secret", time.Now().Add(48*time.Hour)
	w.propose(spec)
	set := producer.Set{Tag: "r", Grant: "study"}
	_, err := w.tryPublish("clinic", set, ids(0, 5))
	w.fails(err, crypto.ErrIncomplete, "has not approved", "venn approve study")
	w.approve("study", members...)
	w.work("study", aggregator.WorkerOptions{})

	for want, change := range map[string]func(*producer.Set){
		"cannot be in a series": func(s *producer.Set) { s.Series = "daily" },
		"no payload":            func(s *producer.Set) { s.PayloadColumns = []string{"age"} },
		"secret":                func(s *producer.Set) { s.Attributes = []string{"secret"} },
	} {
		refused := set
		change(&refused)
		_, err := w.tryPublish("clinic", refused, nil)
		w.fails(err, nil, want)
	}
	expired := dedicatedStudy(crypto.Count)
	expired.Name, expired.Until = "expired", time.Now().Add(-48*time.Hour)
	w.agree(expired)
	_, err = w.tryPublish("clinic", producer.Set{Tag: "r", Grant: "expired"}, nil)
	w.fails(err, crypto.ErrDenied, "date")

	want := w.publishBy("clinic", "lab", set)
	order := w.aligned("clinic", "study", "r", ids(0, 30))
	w.same(order, want)
	w.publishBy("clinic", "lab", producer.Set{Tag: "gone", Grant: "study"})
	w.ok(w.producer("lab").Retract(t.Context(), "gone"))
	backup := w.backup()
	w.stopBroker()
	w.options.Archive.Dir = w.path("restored")
	must(archive.Restore(t.Context(), w.path("restored"), "", backup))(t)
	w.startBroker()
	w.replay(w.reader("study", ""), "r")
	w.equal(w.aligned("lab", "study", "r", ids(20, 45)), fmt.Sprint(order))
	w.noReplay("study", "gone", crypto.ErrIncomplete, "lab")
	w.refuse("lab", "study")
	w.noReplay("study", "r", crypto.ErrDenied, "lab refused")
}

func TestASetOfTheWrongKindNeverGivesAnEmptyResult(t *testing.T) {
	t.Parallel()
	w := startConsortium(t)
	w.agree(dedicatedStudy(crypto.Count))
	w.agree(keyauthority.GrantSpec{Name: "other", Reveal: crypto.Count})
	w.work("study", aggregator.WorkerOptions{})
	w.work("other", aggregator.WorkerOptions{})
	w.publish("clinic", producer.Set{Tag: "r", Grant: "study", BatchSize: 9}, ids(0, 30))
	w.publish("lab", producer.Set{Tag: "r", BatchSize: 9}, ids(0, 30))
	w.noResult("study", "", "r", patience, aggregator.ErrFailed, "lab's is reusable")
	w.noResult("other", "", "r", patience, aggregator.ErrDenied, "clinic's set is dedicated to grant study")
	for client, grant := range map[string]string{"clinic": "other", "lab": "study"} {
		_, err := w.tryPublish(client, producer.Set{Tag: "r", Grant: grant}, ids(0, 30))
		w.fails(err, producer.ErrConflict, "a second study needs another tag")
	}
}

func TestAChangeOfKeyCostsOnlyTheDedicatedRoundsUnderWay(t *testing.T) {
	t.Parallel()
	w := startConsortium(t)
	w.agree(dedicatedStudy(crypto.Positions))
	set := func(tag string) producer.Set { return producer.Set{Tag: tag, Grant: "study", BatchSize: 4} }
	w.publish("lab", set("begun"), ids(20, 45))
	w.publish("lab", set("split"), ids(20, 45))
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	paused := set("begun")
	paused.OnProgress = func(int, int) { interrupt() }
	_, err := w.producer("clinic").Publish(ctx, paused, producer.IDs(ids(0, 30)))
	w.fails(err, context.Canceled)

	w.rejoin("clinic", "changed", w.key("clinic"))
	_, err = w.tryPublish("lab", set("new"), ids(20, 45))
	w.fails(err, crypto.ErrIncomplete, "have changed since", "the tag is still free")
	w.approve("study", "changed", "lab")

	// A set that was begun goes on under its own terms, whatever the batch size now is.
	if r := w.publish("changed", producer.Set{Tag: "begun", Grant: "study"}, ids(0, 30)); r.Sent == 0 || r.Sent == r.Batches {
		t.Fatalf("%d of %d batches were sent", r.Sent, r.Batches)
	}
	w.publish("changed", set("split"), ids(0, 30))
	w.publishBy("changed", "lab", set("new"))
	for _, tag := range []string{"begun", "new"} {
		w.replay(w.reader("study", ""), tag)
		w.same(w.aligned("changed", "study", tag, ids(0, 30)), ids(20, 30))
	}
	w.noReplay("study", "split", aggregator.ErrFailed, "lab's set was made for other terms", "new tag")

	w.ok(errors.Join(os.Remove(w.key("study")), os.Remove(w.invitation("study"))))
	w.rejoin("study", "study", "")
	w.approve("study", "changed", "lab")
	w.noReplay("study", "new", aggregator.ErrFailed, "any party's key")
	w.same(w.aligned("lab", "study", "new", ids(20, 45)), ids(20, 30))
}

func TestDedicatedSetsGiveTheLinksOfThePlainComputation(t *testing.T) {
	t.Parallel()
	w := startConsortium(t)
	spec := dedicatedStudy(crypto.Positions)
	spec.Rules = "person"
	w.agree(spec)
	w.work("study", aggregator.WorkerOptions{})
	tables := linktest.Households(150).Tables(5, 2, 0.8)
	for k, client := range members {
		set := producer.Set{Tag: "r", Grant: "study", IDColumns: linktest.Fields, PadTo: 200, BatchSize: 900}
		must(w.producer(client).Publish(t.Context(), set, linktest.Records(tables[k], idOnly)))(t)
	}
	var links []linktest.Link
	for k, client := range members {
		records := linktest.Records(tables[k], func(values []string) producer.Record { return producer.Record{ID: values, Data: values} })
		a := producer.Alignment{Grant: "study", Tag: "r", Wait: patience, Duplicates: producer.First}
		must(w.producer(client).AlignRows(t.Context(), a, records, func(row producer.Aligned) error {
			if k == 0 {
				links = append(links, linktest.Link{Score: row.Score})
			}
			links[row.Index].Records = append(links[row.Index].Records, linktest.Key(row.Data))
			return nil
		}))(t)
	}
	want := must(linktest.Plain(must(linkage.Parse("person"))(t).String(), tables...))(t)
	if len(want) < 50 || !reflect.DeepEqual(linktest.Sorted(links), want) {
		t.Fatalf("got %d links, and they are not the %d of the plain computation", len(links), len(want))
	}
}
