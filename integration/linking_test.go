package integration

import (
	"context"
	"fmt"
	"slices"
	"testing"

	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/linktest"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

const nameAndBirth = `fields = {given = "", family = "", born = "date"}
rule = [{on = ["given", "born"]}, {on = ["family", "born"]}, {on = ["family"]}]`

func idOnly(values []string) producer.Record { return producer.Record{ID: values} }

func TestNothingPublicDependsOnLinks(t *testing.T) {
	t.Parallel()
	for reveal, what := range map[crypto.Reveal]string{crypto.Count: "counts of links apart", crypto.Positions: "few links or their scores apart"} {
		o := observe(t, keyauthority.GrantSpec{Reveal: reveal, Share: true, Rules: nameAndBirth})
		view := func(bobsSeed uint64) map[string]int {
			return must(o.view(func(tag string) {
				for client, seed := range map[string]uint64{"alice": 1, "bob": bobsSeed} {
					set := producer.Set{Tag: tag, Grant: "study", IDColumns: linktest.Fields, PadTo: 50}
					must(o.producer(client).Publish(t.Context(), set, linktest.Records(linktest.Households(40).Tables(seed, 1, 1)[0], idOnly)))(t)
				}
			}))(t)
		}
		o.alike(what, view(1), view(2))
		if all, few := must(o.reader("study", "").Result(t.Context(), "round-1", 0))(t), must(o.reader("study", "").Result(t.Context(), "round-2", 0))(t); all.Count < 35 || few.Count > 5 {
			t.Fatalf("the rounds have %d and %d links", all.Count, few.Count)
		}
	}
}

func TestASetWithRulesResumesUnderAnEarlierKeyAndInAnyRowOrder(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{})
	tables, set := linktest.Households(60).Tables(3, 2, 0.8), producer.Set{Tag: "r", Rules: nameAndBirth, IDColumns: linktest.Fields, BatchSize: 7}
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	paused := set
	paused.OnProgress = func(int, int) { interrupt() }
	_, err := w.producer("alice").Publish(ctx, paused, linktest.Records(tables[0], idOnly))
	w.fails(err, context.Canceled)
	w.ok(w.authority.Rotate("alice", w.key("alice2")))
	slices.Reverse(tables[0])
	if r := must(w.producer("alice2").Publish(t.Context(), set, linktest.Records(tables[0], idOnly)))(t); r.Sent == 0 || r.Sent == r.Batches {
		t.Fatalf("%d of %d batches were sent", r.Sent, r.Batches)
	}
	must(w.producer("bob").Publish(t.Context(), set, linktest.Records(tables[1], idOnly)))(t)
	w.grant(keyauthority.GrantSpec{Name: "later", Reveal: crypto.Count})
	for _, table := range tables {
		for _, p := range table {
			p.Values[3], p.Values[4] = "", "" // which these rules do not read
		}
	}
	want := must(linktest.Plain(nameAndBirth, tables...))(t)
	w.equal(must(w.reader("later", "").Replay(t.Context(), "r"))(t).Count, fmt.Sprint(len(want)))

	_, err = w.producer("bob").Publish(t.Context(), set, linktest.Records(tables[1][1:], idOnly))
	w.fails(err, producer.ErrConflict, "other IDs")
}
