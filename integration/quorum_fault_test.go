//go:build unix

package integration

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

// rostersAt returns the rosters that one archive has stored, as they go into a backup.
func (w *world) rostersAt(name string) (records []string) {
	w.Helper()
	conn, _ := w.connect(subject.Operator)
	defer conn.Close()
	const prefix = "p/"
	for at := (protocol.Cursor{After: prefix}); ; {
		r := must(protocol.Export.CallPeer(w.Context(), conn, name, subject.Operator, at))(w)
		if !strings.HasPrefix(r.Key, prefix) {
			return records
		}
		records, at.After = append(records, string(r.Value)), r.Key
	}
}

// The sets of each round arrive around the end of its grace, while archives and workers are killed.
func TestFaultsAroundTheClosingOfARound(t *testing.T) {
	longTrial(t)
	forEachSeed(t, func(t *testing.T, seed uint64) {
		const grace, rounds = 400 * time.Millisecond, 6
		random, clients, address := rand.New(rand.NewPCG(seed, 22)), siteNames(4), freeAddress(t)
		upTo := func(d time.Duration) time.Duration { return time.Duration(random.Int64N(int64(d))) }
		w := newWorld(t, "nats://"+address)
		w.enroll(clients...)
		w.grant(quorumSpec(grace, clients...))
		w.outsideNATS(keyauthority.NATSOptions{Name: "nats", Listen: address})
		var victims []*process
		for _, name := range []string{"east", "west"} {
			web := freeAddress(t)
			args := []string{"archive", "serve", "--key", w.key(subject.Operator), "--data", w.path(name), "--name", name}
			victims = append(victims, w.venn(name, slices.Concat(args, archiveFlags(), []string{"--http", web})...))
			w.awaitReady(web)
		}
		for i := range 2 {
			victims = append(victims, w.venn(fmt.Sprint("worker", i), "aggregate", "--key", w.key("net"), "--threads", "1"))
		}
		w.eventually("a worker has registered", func() bool { return len(w.status(subject.Operator).Grants) > 0 })

		var publishers errgroup.Group
		receipts := make([][4]*producer.Receipt, rounds)
		for round := range rounds {
			for place, k := range random.Perm(len(clients)) {
				p, pause := w.producer(clients[k]), time.Duration(place/2)*upTo(2*grace)
				publishers.Go(func() (err error) {
					time.Sleep(pause)
					set := producer.Set{Tag: fmt.Sprint(round), Grant: "net", BatchSize: 8}
					receipts[round][k], err = p.Publish(t.Context(), set, producer.IDs(idsOf(clients[k])))
					return err
				})
			}
			time.Sleep(grace/2 + upTo(grace))
			for _, victim := range []*process{pick(random, victims[:2]), pick(random, victims[2:])} {
				victim.kill()
				victim.start()
			}
		}
		w.ok(publishers.Wait())

		for round := range rounds {
			tag := fmt.Sprint(round)
			res := w.netResult(tag)
			in := w.netProgress("net", tag).Roster.In
			w.equal(w.countsOnly(w.netReplay(tag), in...), fmt.Sprint(w.countsOnly(res, in...)))
			for k, client := range clients {
				if len(receipts[round][k].Late) > 0 && slices.Contains(in, client) {
					t.Errorf("round %s has %s, who was told that it was late", tag, client)
				}
			}
			t.Logf("round %s closed with %v", tag, in)
		}

		// A new archive has the rosters only from the others, since they have left the stream.
		w.awaitEmpty(subject.BatchStream)
		opts := archive.Options{Dir: w.path("new"), Name: "new", Connection: w.settings}
		fresh := must(archive.Start(t.Context(), w.key(subject.Operator), opts))(t)
		t.Cleanup(func() { w.ok(fresh.Close()) })
		east := w.rostersAt("east")
		for _, name := range []string{"west", "new"} {
			if got := w.rostersAt(name); len(got) != rounds || !slices.Equal(got, east) {
				t.Errorf("archive %s has the rosters %q, and east has %q", name, got, east)
			}
		}
	})
}
