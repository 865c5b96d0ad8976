//go:build unix

package integration

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

// largestNetwork has the most clients and the longest names, which make the largest messages.
func largestNetwork() keyauthority.GrantSpec {
	const longestName = 63
	pad := func(name string) string { return strings.Repeat("x", longestName-len(name)) + name }
	spec := keyauthority.GrantSpec{Name: pad("net"), Reveal: crypto.Overlaps, Share: true}
	for _, name := range siteNames(crypto.MaxNetworkMembers) {
		spec.Clients = append(spec.Clients, pad(name))
	}
	spec.Quorum, spec.Grace = 2, noGrace
	return spec
}

func TestTheLargestGrantConnectsToABrokerAndToEachNodeOfACluster(t *testing.T) {
	t.Parallel()
	nodes, url := planCluster(t)
	w, spec := newWorld(t, url), largestNetwork()
	w.enroll(spec.Clients...)
	w.grant(spec)
	w.startCluster(nodes)
	w.options.Listen, w.options.Archive.Dir = "127.0.0.1:0", w.path("data")
	w.startBroker()
	for _, url := range []string{nodes[0].url(), nodes[1].url(), nodes[2].url(), w.broker.URL()} {
		w.settings.URL = url
		conn, _ := w.connect(spec.Name)
		w.ok(conn.NATS.Flush())
	}
	w.equal(len(w.status(spec.Name).Grants[0].Clients), "64")
}

// BenchmarkSettingUpANetwork times all that precedes the first round: each client is invited,
// joins, reads the terms and approves them. It then checks one round of all clients, apart.
func BenchmarkSettingUpANetwork(b *testing.B) {
	spec := largestNetwork()
	spec.Grace = endlessGrace
	var round time.Duration
	for b.Loop() {
		w := startWorld(b, archive.Options{})
		w.invite(spec.Clients...)
		w.propose(spec)
		for _, key := range append(spec.Clients, spec.Name) {
			w.ok(w.party(key).Approve(b.Context(), spec.Name, w.sees(key, spec.Name).Fingerprint))
		}
		b.StopTimer()

		began := time.Now()
		stop := w.work(spec.Name, aggregator.WorkerOptions{})
		var sets [][]string
		for _, client := range spec.Clients {
			sets = append(sets, idsOf(client))
			w.publish(client, producer.Set{Tag: "r", Grant: spec.Name}, idsOf(client))
		}
		got := w.overlapRows(w.reader(spec.Clients[0], spec.Name).Result(b.Context(), "r", patience))
		w.equal(got, fmt.Sprint(plainOverlaps(spec.Clients, sets)))
		w.equal(w.status(subject.Operator).Rounds[0].Progress[0].Roster.In, fmt.Sprint(spec.Clients))
		round += time.Since(began)
		w.ok(stop())
		w.stopBroker()
		b.StartTimer()
	}
	b.ReportMetric(b.Elapsed().Seconds()/float64(b.N), "s/setup")
	b.ReportMetric(round.Seconds()/float64(b.N), "s/round")
}
