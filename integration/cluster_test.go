//go:build unix

package integration

import (
	"context"
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/faulttest"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

// node is a server of a cluster whose every link goes through a proxy.
type node struct {
	*process
	listen, cluster string
	clients         *faulttest.Proxy
	routes          []*faulttest.Proxy // to the other nodes and from them
}

func (n *node) url() string { return "nats://" + n.clients.Address }

func (n *node) cutOff() {
	for _, route := range n.routes {
		route.Freeze()
	}
}

func (n *node) rejoin() {
	for _, route := range n.routes {
		route.Thaw()
	}
}

// planCluster returns three nodes that are yet to start, and their URLs.
func planCluster(tb testing.TB) (nodes []*node, url string) {
	var urls []string
	for range 3 {
		n := &node{listen: freeAddress(tb), cluster: freeAddress(tb)}
		n.clients = faulttest.NewProxy(tb, n.listen)
		nodes, urls = append(nodes, n), append(urls, n.url())
	}
	return nodes, strings.Join(urls, ",")
}

func (w *world) startCluster(nodes []*node) {
	// Servers tell each other where to find them, which would lead past the proxies.
	// They give an address at which nothing is ever accepted.
	deadEnd := must(net.Listen("tcp", "127.0.0.1:0"))(w)
	w.Cleanup(func() { deadEnd.Close() })
	for i, from := range nodes {
		opts := keyauthority.NATSOptions{Name: fmt.Sprint("n", i), Listen: from.listen, ClusterListen: from.cluster}
		for _, to := range nodes {
			if to != from {
				route := faulttest.NewProxy(w, to.cluster)
				from.routes, to.routes, opts.Routes = append(from.routes, route), append(to.routes, route), append(opts.Routes, route.Address)
			}
		}
		from.process = w.outsideNATS(opts, natsAdvertiseVariable+"="+deadEnd.Addr().String())
	}
}

// connectAt returns a connection that knows all nodes and is at n.
func (w *world) connectAt(n *node, name string) (conn *bus.Conn) {
	w.eventually("a connection is at "+n.name, func() bool {
		conn, _ = w.connect(name)
		return conn.NATS.ConnectedServerName() == n.name
	})
	return conn
}

func TestNobodyBelievesOrStaysOnANodeThatIsCutOff(t *testing.T) {
	longTrial(t)
	t.Parallel()
	nodes, url := planCluster(t)
	w := newWorld(t, url)
	w.grant(keyauthority.GrantSpec{Name: "study"})
	w.startCluster(nodes)
	w.startArchive()
	w.work("study", aggregator.WorkerOptions{})
	operator, _ := w.connect(subject.Operator)
	var leader string
	w.ok(operator.Do(t.Context(), "", func(ctx context.Context) error {
		stream, err := operator.JS.Stream(ctx, subject.ResultStream)
		if err == nil {
			leader = stream.CachedInfo().Cluster.Leader
		}
		return err
	}))
	i := slices.IndexFunc(nodes, func(n *node) bool { return n.name == leader })
	lone, healthy := nodes[i], nodes[(i+1)%3] // it goes on leading for a while after it is replaced

	web := freeAddress(t)
	w.venn("stranded", "aggregate", "--key", w.key("study"), "--url", lone.url(), "--http", web)
	w.awaitReady(web)
	stranded, _, err := bus.Open(t.Context(), w.key(subject.Operator), config.Connection{URL: lone.url(), Timeout: time.Second}, keyfile.Broker)
	w.ok(err)
	defer stranded.Close()
	reader, writer := w.connectAt(lone, "study"), w.connectAt(healthy, "study")
	late := subject.Round("study", "late")
	lone.cutOff()
	for cut := time.Now(); ; time.Sleep(100 * time.Millisecond) {
		since := time.Since(cut)
		if _, err := stranded.Current(t.Context(), subject.ResultStream); err != nil {
			break
		} else if since > 6*time.Second {
			t.Fatal("the old leader is still believed when the others may have replaced it")
		}
	}
	must(writer.Put(t.Context(), late, []byte("stored")))(t)

	_, _, err = stranded.Get(t.Context(), subject.ResultStream, late)
	w.fails(err, bus.ErrUnavailable)
	if data, _, err := reader.Get(t.Context(), subject.ResultStream, late); err != nil || string(data) != "stored" {
		t.Fatalf("a reader at the node that is cut off got %q, %v", data, err)
	}
	if reader.NATS.ConnectedServerName() == lone.name {
		t.Error("the reader is still at the node that is cut off")
	}
	w.awaitUnready(web)
	lone.rejoin()
	w.awaitReady(web)

	// The archive reads for others only what they may read themselves.
	alice, _ := w.connect("alice")
	for _, at := range []bus.Place{
		{Stream: subject.ResultStream, Subject: late},
		{Stream: subject.ResultStream, Subject: subject.Result("study", "r", "bob", subject.End)},
		{Stream: subject.ResultStream, Subject: subject.Result("study", subject.Any, "alice", subject.End)},
		{Stream: subject.StateStream("study"), Subject: subject.State("study", "r", "piece")},
		{Stream: subject.BatchStream, Subject: subject.Batch("r", "alice", 0)},
	} {
		w.ok(alice.Do(t.Context(), "", func(ctx context.Context) error {
			reply, err := alice.NATS.RequestWithContext(ctx, subject.Request(subject.OpEnded, "alice"), bus.NewestRequest.Encode(&at))
			if err == nil && reply.Header.Get(bus.ErrorHeader) != "refused" {
				t.Errorf("alice asked for %s and got %q", at.Subject, reply.Data)
			}
			return err
		}))
	}
}

func TestANodeThatMissedARevocationIsNamedAndStoresNothingOfTheClient(t *testing.T) {
	longTrial(t)
	t.Parallel()
	nodes, url := planCluster(t)
	w := newWorld(t, url)
	w.startCluster(nodes)
	w.startArchive()
	w.publish("carol", producer.Set{Tag: "before"}, ids(0, 3))
	absent := nodes[2]
	absent.kill()
	w.ok(w.authority.Revoke("carol"))
	w.fails(w.authority.Sync(t.Context(), w.settings), keyauthority.ErrUnconfirmed, absent.name)

	absent.start()
	w.settings.URL = absent.url()
	w.publish("alice", producer.Set{Tag: "after"}, ids(0, 3))
	_, err := w.tryPublish("carol", producer.Set{Tag: "after"}, ids(0, 3))
	w.fails(err, bus.ErrRefused)
}

// A node that has been cut off for a while describes its streams from what it
// last knew, so an archive's upkeep succeeds there while it can store nothing.
func TestAnArchiveLeavesANodeThatHasLongBeenCutOff(t *testing.T) {
	longTrial(t)
	t.Parallel()
	nodes, url := planCluster(t)
	w := newWorld(t, url)
	w.startCluster(nodes)
	s := must(archive.Start(t.Context(), w.key(subject.Operator), archive.Options{Dir: w.path("archive"), Window: time.Second, Connection: w.settings}))(t)
	t.Cleanup(func() { w.ok(s.Close()) })
	lone := nodes[0]
	probe, _, err := bus.Open(t.Context(), w.key(subject.Operator), config.Connection{URL: "nats://" + lone.listen, Timeout: patience}, keyfile.Broker)
	w.ok(err)
	defer probe.Close()
	lone.cutOff()
	w.eventually("the node answers without a leader", func() bool {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		stream, err := probe.JS.Stream(ctx, subject.BatchStream)
		return err == nil && stream.CachedInfo().Cluster.Leader == ""
	})
	sent := lone.clients.Up.Load()
	w.eventually("the archive is at that node", func() bool {
		nodes[1].clients.Cut()
		nodes[2].clients.Cut()
		return lone.clients.Up.Load() > sent
	})
	w.settings.URL = nodes[1].url()
	w.settings.Timeout = time.Minute
	w.publish("alice", producer.Set{Tag: "r"}, ids(0, 3))
}
