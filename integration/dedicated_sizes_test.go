package integration

import (
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"maps"
	"math"
	"regexp"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/faulttest"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/internal/party"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/sibling"
	"github.com/vennstream/venn/internal/uniform"
	"github.com/vennstream/venn/producer"
)

// publishTokens publishes a dedicated set of chosen tokens, as a member can who has the group secret.
func (w *world) publishTokens(client, tag string, batchSize int, tokens [][crypto.TokenSize]byte) {
	p := must(party.Load(w.key(client), w.settings, keyfile.Client))(w)
	dedicated, key, err := p.Dedicated("study", func(*crypto.Decision) bool { return true })
	w.ok(err)
	draft := must(key.NewDraft(crypto.SetSpec{Tag: tag, MatchOnly: true, Dedicated: dedicated, BatchSize: batchSize}))(w)
	for _, token := range tokens {
		w.ok(draft.Keep(token))
	}
	m := must(draft.Manifest())(w)
	batches := make([][]byte, m.Layout.Batches())
	for _, token := range tokens {
		i := uniform.Prefix(token[:], m.Layout.RangeBits(sibling.Token{}))
		batches[i] = append(batches[i], token[:]...)
	}
	conn, _ := w.connect(client)
	encrypter := must(draft.Encrypter(m))(w)
	for i, batch := range batches {
		data := must(encrypter.Range(sibling.Token{}, rand.Reader, i, batch))(w)
		w.ok(conn.Send(w.Context(), subject.Batch(subject.Tag(tag), client, i), data))
	}
}

// spread returns n tokens, evenly over the first of 2^bits ranges.
func spread(n, bits int) (tokens [][crypto.TokenSize]byte) {
	for i := range n {
		var token [crypto.TokenSize]byte
		binary.BigEndian.PutUint64(token[:], math.MaxUint64>>bits/uint64(n)*uint64(i))
		tokens = append(tokens, token)
	}
	return tokens
}

var byOrderOfTasks = regexp.MustCompile(`^joining|\.(index|recall)\.`)

// dedicatedView is a view that also has the clients' batches, and how often the worker asked for each.
func (o *observer) dedicatedView(publish func(tag string)) (map[string]int, error) {
	seen := make(chan *nats.Msg, 10000)
	for _, filter := range []string{"venn.ct.>", subject.Request(subject.OpBatch, "clinic")} {
		sub := must(o.conn.NATS.ChanSubscribe(filter, seen))(o)
		defer func() { o.ok(sub.Unsubscribe()) }()
	}
	o.ok(o.conn.NATS.Flush())
	view, err := o.view(publish)
	for len(seen) > 0 {
		m := <-seen
		if request, err := protocol.Batch.Request.Decode(m.Data); err == nil {
			view[fmt.Sprint("requests for ", request.Index)]++
		} else {
			view[roundsOwn.ReplaceAllString(m.Subject, "")] = len(m.Data)
		}
	}
	// Either set may be whole first, and tasks run in any order: a failure may come before any other.
	maps.DeleteFunc(view, func(name string, _ int) bool {
		return byOrderOfTasks.MatchString(name) || err != nil && !strings.HasPrefix(name, "venn.ct.") && !strings.HasSuffix(name, ".end")
	})
	return view, err
}

func TestNothingThatAMemberOrTheBrokerSeesDependsOnAnotherSetsTokens(t *testing.T) {
	t.Parallel()
	o := observe(t, dedicatedStudy(crypto.Positions))
	o.rounds = 100 // so that all tags are as long
	for what, c := range map[string]struct {
		publish func(tag string)
		failure string
	}{
		"an ordinary member": {publish: func(tag string) {
			o.publish("lab", producer.Set{Tag: tag, Grant: "study", BatchSize: 50}, ids(0, 300))
		}},
		"a member that pads to a huge size": {publish: func(tag string) {
			o.publish("lab", producer.Set{Tag: tag, Grant: "study", BatchSize: 1000, PadTo: 30000}, ids(0, 300))
		}},
		"a member that crowds one range": {
			publish: func(tag string) { o.publishTokens("lab", tag, 0, spread(150, 10)) },
			failure: "lab's set crowd one range",
		},
	} {
		var views []map[string]int
		for _, own := range [][]string{nil, ids(0, 3), ids(0, 900), ids(5000, 5900)} {
			view, err := o.dedicatedView(func(tag string) {
				o.publish("clinic", producer.Set{Tag: tag, Grant: "study", BatchSize: 60, PadTo: 900}, own)
				c.publish(tag)
			})
			if c.failure != "" {
				o.fails(err, aggregator.ErrFailed, c.failure)
			} else {
				o.ok(err)
			}
			views = append(views, view)
			o.alike("sets apart with "+what, views[0], view)
		}
	}
}

func TestDedicatedRoundsMoveFewBytes(t *testing.T) {
	t.Parallel()
	w := startConsortium(t)
	w.agree(dedicatedStudy(crypto.Positions))
	direct := w.settings
	through := func() *faulttest.Proxy {
		proxy := faulttest.NewProxy(t, w.options.Listen)
		w.settings.URL = "nats://" + proxy.Address
		return proxy
	}
	worker := through()
	w.work("study", aggregator.WorkerOptions{})
	const large = 400_000
	for tag, small := range map[string]int{"lopsided": 40_000, "tiny": 10} {
		before, batches := worker.Up.Load()+worker.Down.Load(), w.status(subject.Operator).Archive.Bytes
		client := through()
		w.publish("clinic", producer.Set{Tag: tag, Grant: "study", PadTo: large}, ids(0, 10))
		w.settings = direct
		w.publish("lab", producer.Set{Tag: tag, Grant: "study", PadTo: small}, ids(5, 15))
		w.settings.URL = "nats://" + client.Address
		w.same(w.aligned("clinic", "study", tag, ids(0, 10)), ids(5, 10))
		w.settings = direct
		batches = w.status(subject.Operator).Archive.Bytes - batches
		if moved := worker.Up.Load() + worker.Down.Load() - before; moved < batches*9/10 || moved > batches*3/2 {
			t.Errorf("%s: the worker moved %d bytes for %d of batches", tag, moved, batches)
		}
		if moved := client.Up.Load() + client.Down.Load(); moved > 20*large {
			t.Errorf("%s: a client moved %d bytes for %d IDs", tag, moved, large)
		}
	}
}
