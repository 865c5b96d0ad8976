package integration

import (
	"crypto/rand"
	"fmt"
	"io"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

// observer sees the rounds of the grant "study" as the broker does.
type observer struct {
	*world
	conn    *bus.Conn
	traffic chan *nats.Msg
	rounds  int
}

func observe(t *testing.T, spec keyauthority.GrantSpec) *observer {
	o := &observer{world: startWorld(t, archive.Options{}), traffic: make(chan *nats.Msg, 10000)}
	spec.Name = "study"
	if spec.Dedicated {
		o.invite(members...)
		o.agree(spec)
	} else {
		o.grant(spec)
	}
	o.work("study", aggregator.WorkerOptions{Threads: 1})
	o.conn, _ = o.connect(subject.Operator)
	must(o.conn.NATS.ChanSubscribe("venn.*.study.>", o.traffic))(t)
	o.ok(o.conn.NATS.Flush())
	return o
}

var roundsOwn = regexp.MustCompile(`round-\d+|[0-9a-f]{32}`)

// view runs a round. It returns the size of each message, by its subject and what
// it shows in the clear, and the error of the grant's holder.
func (o *observer) view(publish func(tag string)) (map[string]int, error) {
	o.rounds++
	tag := fmt.Sprint("round-", o.rounds)
	publish(tag)
	_, err := o.reader("study", "").Result(o.Context(), tag, patience)
	o.awaitEmpty(subject.TaskStream("study"))
	o.ok(o.conn.NATS.Flush())
	sizes := map[string]int{}
	for len(o.traffic) > 0 {
		m := <-o.traffic
		name := roundsOwn.ReplaceAllString(m.Subject, "")
		if record, err := protocol.RoundFormat.Decode(m.Data); err == nil {
			if record.State == status.Indexing { // either set may come first
				continue
			}
			name = fmt.Sprint(record.State, record.Finished, record.Tasks, record.Reason, len(m.Data))
		}
		if !strings.HasPrefix(name, "venn.inbox") {
			sizes[name] = len(m.Data)
		}
	}
	return sizes, err
}

func (o *observer) alike(what string, a, b map[string]int) {
	o.Helper()
	if len(a) < 5 || !maps.Equal(a, b) {
		o.Fatalf("the broker can tell %s:\n%v\n%v", what, a, b)
	}
}

// overlap returns the view of a round of n IDs a side, of which some are shared.
func (o *observer) overlap(n, shared int, note func(i int) string) map[string]int {
	return must(o.view(func(tag string) {
		set := producer.Set{Tag: tag, MatchOnly: note == nil}
		o.publish("bob", set, ids(n-shared, 2*n-shared))
		if note == nil {
			o.publish("alice", set, ids(0, n))
			return
		}
		set.PayloadColumns = []string{"note"}
		must(o.producer("alice").Publish(o.Context(), set, func(yield func(producer.Record, error) bool) {
			for i, id := range ids(0, n) {
				if !yield(producer.Record{ID: []string{id}, Data: []string{note(i)}}, nil) {
					return
				}
			}
		}))(o)
	}))(o)
}

func TestNothingPublicDependsOnACount(t *testing.T) {
	t.Parallel()
	o := observe(t, keyauthority.GrantSpec{Reveal: crypto.Count, Share: true})
	none := o.overlap(256, 0, nil)
	for _, shared := range []int{24, 256} {
		o.alike("counts apart", none, o.overlap(256, shared, nil))
	}
}

func TestSizesShowNoPayloadAndOnlyARoundedCount(t *testing.T) {
	t.Parallel()
	yes := func(n int) func(int) string {
		return func(i int) string { return map[bool]string{true: "yes", false: "no"}[i%50 < n] }
	}
	o := observe(t, keyauthority.GrantSpec{Share: true})
	o.alike("payloads or counts apart", o.overlap(100, 0, yes(0)), o.overlap(100, 64, yes(37)))

	// Wide rows go through the state, in several chunks.
	wide := func(i int) string { return strings.Repeat("x", crypto.MaxPayloadBytes>>min(i, 9)) }
	few, more, all := o.overlap(100, 1, wide), o.overlap(100, 63, wide), o.overlap(100, 100, wide)
	o.alike("counts apart in the state", few, more)
	if names := slices.Sorted(maps.Keys(few)); !slices.Equal(names, slices.Sorted(maps.Keys(all))) || !strings.Contains(fmt.Sprint(names), "reveal.0.2") {
		t.Fatalf("tasks, messages or progress tell 1 match from 100:\n%v\n%v", few, all)
	}

	o = observe(t, keyauthority.GrantSpec{Reveal: crypto.Positions})
	o.alike("positions apart", o.overlap(100, 2, nil), o.overlap(100, 60, nil))
}

// spoiler is randomness that lengthens a payload, after the encrypter has checked
// the items and before it seals them. That item then does not open.
type spoiler struct {
	io.Reader
	item *crypto.Item
}

func (s spoiler) Read(p []byte) (int, error) {
	s.item.Payload = make([]byte, 999)
	return s.Reader.Read(p)
}

func (w *world) publishSpoiled(client, tag string, ids []string, spoiled string) {
	conn, id := w.connect(client)
	var items []crypto.Item
	for _, id := range ids {
		items = append(items, crypto.Item{ID: []byte(id)})
	}
	items = id.Client.Order(tag).Sort(items)
	draft := must(id.Client.NewDraft(crypto.SetSpec{Tag: tag}))(w)
	for _, item := range items {
		w.ok(draft.Add(item))
	}
	random := spoiler{rand.Reader, &items[slices.IndexFunc(items, func(item crypto.Item) bool { return string(item.ID) == spoiled })]}
	batch := must(must(draft.Encrypter(must(draft.Manifest())(w)))(w).Batch(random, 0, items))(w)
	must(conn.Put(w.Context(), subject.Batch(subject.Tag(tag), client, 0), batch))(w)
}

func TestOnlyReadersLearnThatASpoiledItemWasShared(t *testing.T) {
	t.Parallel()
	o := observe(t, keyauthority.GrantSpec{})
	spoil := func(i int) func(string) {
		return func(tag string) {
			o.publishSpoiled("alice", tag, ids(0, 10), ids(0, 10)[i])
			must(o.conn.Put(t.Context(), subject.Batch(subject.Tag(tag), "bob", 0), o.encrypt("bob", tag, ids(5, 15))))(t)
		}
	}
	unshared := must(o.view(spoil(0)))(t)
	shared, err := o.view(spoil(7))
	o.fails(err, aggregator.ErrFailed, "a shared item of alice")
	o.alike("whether the spoiled item is shared", unshared, shared)

	// A replay under a grant with no worker ends the round in the same way.
	o.grant(keyauthority.GrantSpec{Name: "later"})
	_, err = o.reader("later", "").Replay(t.Context(), "round-2")
	o.fails(err, aggregator.ErrFailed, "a shared item of alice")
	for grant, key := range map[string]string{"study": "alice", "later": "later"} {
		if p := o.status(key).Rounds[0].Progress[0]; p.Grant != grant || p.State != status.Done || p.Reason != "" {
			t.Fatalf("%s sees %+v", key, p)
		}
	}
}
