//go:build unix

package integration

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/internal/faulttest"
	"github.com/vennstream/venn/keyauthority"
)

var (
	faultCount = flag.Int("faults", 7, "faults to inject in each fault test")
	faultSeed  = flag.Uint64("seed", 1, "seed of the fault tests")
)

const faultAckWait = time.Second

type fault struct {
	name   string
	inject func()
}

// chaos keeps rounds going through real processes while it injects faults. The
// seed fixes the sets, the faults and the pauses between them.
type chaos struct {
	*world
	random     *rand.Rand
	proxies    []*faulttest.Proxy
	services   []*process // they must never exit by themselves
	workers    []*process
	follower   *process
	publishers []*process // of the round under way
	want       map[string][]string
	finished   bool // no further round starts
}

func newChaos(t *testing.T, servers ...string) *chaos {
	if testing.Short() {
		t.Skip("the faults take a while, and hit processes that the race detector does not see")
	}
	c := &chaos{random: rand.New(rand.NewPCG(*faultSeed, uint64(len(servers)))), want: map[string][]string{}}
	var urls []string
	for _, server := range servers {
		c.proxies = append(c.proxies, faulttest.NewProxy(t, server))
		urls = append(urls, "nats://"+c.proxies[len(c.proxies)-1].Address)
	}
	c.world = newWorld(t, strings.Join(urls, ","))
	c.grant(keyauthority.GrantSpec{Name: "study"})
	return c
}

func archiveFlags() []string { return []string{"--ack-wait", faultAckWait.String(), "--window", "1s"} }

func TestFaultsOnTheEmbeddedBroker(t *testing.T) {
	t.Parallel()
	address := freeAddress(t)
	c := newChaos(t, address)
	broker := c.brokerProcess(address, archiveFlags()...)
	c.services = append(c.services, broker)
	c.run(fault{"kill the broker", func() { c.restart(broker) }})
	c.verifyArchives("broker")
}

func TestFaultsOnAThreeNodeCluster(t *testing.T) {
	t.Parallel()
	listen, routes := make([]string, 3), make([]string, 3)
	for i := range listen {
		listen[i], routes[i] = freeAddress(t), freeAddress(t)
	}
	c := newChaos(t, listen...)
	nodes := map[string]*process{}
	for i := range listen {
		name := fmt.Sprint("n", i)
		nodes[name] = c.outsideNATS(keyauthority.NATSOptions{Name: name, Listen: listen[i], ClusterListen: routes[i], Routes: routes})
	}
	var archives []*process
	for _, name := range []string{"east", "west"} {
		args := []string{"archive", "serve", "--key", c.key(subject.Operator), "--data", c.path(name), "--name", name}
		archives = append(archives, c.venn(name, append(args, archiveFlags()...)...))
	}
	c.services = slices.AppendSeq(slices.Clone(archives), maps.Values(nodes))
	streams := []string{subject.BatchStream, subject.ResultStream, subject.TaskStream("study"), subject.StateStream("study")}
	c.run(
		fault{"kill an archive", func() { c.restart(pick(c.random, archives)) }},
		fault{"kill a stream leader", func() { c.restart(nodes[c.leader(pick(c.random, streams))]) }})
	c.verifyArchives("east", "west")
}

func pick[T any](r *rand.Rand, from []T) T { return from[r.IntN(len(from))] }

// leader waits until a stream has three live replicas, and names its leader.
func (c *chaos) leader(stream string) (name string) {
	conn, _ := c.connect(subject.Operator)
	defer conn.Close()
	c.eventually(stream+" has three replicas and a leader", func() bool {
		c.tend()
		ctx, cancel := context.WithTimeout(c.Context(), time.Second)
		defer cancel()
		s, err := conn.JS.Stream(ctx, stream)
		if err != nil {
			return false
		}
		cluster := s.CachedInfo().Cluster
		name = cluster.Leader
		return name != "" && len(cluster.Replicas) == 2 && !cluster.Replicas[0].Offline && !cluster.Replicas[1].Offline
	})
	return name
}

// busy lets time pass, with a round always under way.
func (c *chaos) busy(d time.Duration) {
	for end := time.Now().Add(d); ; time.Sleep(10 * time.Millisecond) {
		if c.tend(); time.Now().After(end) {
			return
		}
	}
}

func (c *chaos) restart(p *process) {
	p.kill()
	time.Sleep(time.Duration(c.random.Int64N(int64(300 * time.Millisecond))))
	p.start()
}

func (c *chaos) run(faults ...fault) {
	for i := range 2 {
		c.workers = append(c.workers, c.venn(fmt.Sprint("worker", i), "aggregate", "--key", c.key("study"), "--threads", "1"))
	}
	c.follower = c.venn("follower", "results", "--key", c.key("study"), "--follow", "--format", "jsonl", "--timeout", patience.String())
	c.services = append(append(c.services, c.workers...), c.follower)
	faults = append(faults,
		fault{"kill a worker", func() { c.restart(pick(c.random, c.workers)) }},
		fault{"kill a producer", c.killProducer},
		fault{"freeze a worker", c.freezeWorker},
		fault{"cut connections", func() { pick(c.random, c.proxies).Cut() }})

	injected := map[string]int{}
	for i := range *faultCount {
		if i%len(faults) == 0 { // every kind comes once before any comes again
			c.random.Shuffle(len(faults), func(a, b int) { faults[a], faults[b] = faults[b], faults[a] })
		}
		// A round must end between every few faults, or they would all hit an outage.
		if i%3 == 0 {
			c.awaitRounds(c.ended() + 1)
		}
		c.busy(time.Duration(c.random.Int64N(int64(400 * time.Millisecond))))
		f := faults[i%len(faults)]
		f.inject()
		injected[f.name]++
	}
	c.finished = true
	for _, p := range c.publishers {
		p.finish()
	}
	c.awaitRounds(len(c.want))
	c.awaitEmpty(subject.TaskStream("study"), subject.StateStream("study"))
	c.follower.stop()
	c.check(c.follower.output())
	c.Logf("seed %d: %d rounds exact after %d faults: %v", *faultSeed, len(c.want), *faultCount, injected)
}

// tend starts the next round once both sets of the last are published, unless
// the workers are several rounds behind.
func (c *chaos) tend() {
	for _, p := range c.services {
		if !p.running() {
			c.Fatalf("%s exited by itself: %s", p.name, p.wait())
		}
	}
	if c.finished || slices.ContainsFunc(c.publishers, (*process).running) || len(c.want)-c.ended() > 2 {
		return
	}
	for _, p := range c.publishers {
		p.finish()
	}
	tag := fmt.Sprint("round-", len(c.want))
	c.publishers = nil
	r := rand.New(rand.NewPCG(*faultSeed, uint64(len(c.want))))
	var sets [][]string
	for _, client := range []string{"alice", "bob"} {
		set := randomIDs(r, 200+r.IntN(100), 400)
		// One long note makes the items wide, and the reveal several chunks.
		table := "id,note\n" + set[0] + "," + strings.Repeat("x", 3000) + "\n" + strings.Join(set[1:], ",\n") + ",\n"
		name := tag + "-" + client
		c.ok(os.WriteFile(c.path(name+".csv"), []byte(table), 0o600))
		c.publishers = append(c.publishers, c.venn(name, "publish", c.path(name+".csv"), "--key", c.key(client),
			"--round", tag, "--id", "id", "--payload", "note", "--batch-size", "20", "--timeout", patience.String()))
		sets = append(sets, set)
	}
	c.want[tag] = plain(sets...)
}

func (c *chaos) killProducer() {
	first := c.random.IntN(2)
	c.eventually("a producer is running", func() bool {
		c.tend()
		return slices.ContainsFunc(c.publishers, (*process).running)
	})
	if !c.publishers[first].running() {
		first = 1 - first
	}
	c.restart(c.publishers[first])
}

// freezeWorker stops a worker until its tasks have gone to the other.
func (c *chaos) freezeWorker() {
	worker := pick(c.random, c.workers)
	worker.signal(syscall.SIGSTOP)
	c.busy(faultAckWait + faultAckWait/2)
	worker.signal(syscall.SIGCONT)
}

// ended returns how many rounds the follower has printed.
func (c *chaos) ended() int {
	log := string(must(os.ReadFile(c.path(c.follower.name + ".log")))(c))
	if strings.Contains(log, "warning") {
		c.Fatal("a round had no result")
	}
	return strings.Count(log, "shared IDs")
}

func (c *chaos) awaitRounds(n int) {
	c.eventually(fmt.Sprint(n, " rounds have ended"), func() bool {
		c.tend()
		return c.ended() >= n
	})
}

// check compares what the follower printed, and a replay, with the plain result.
func (c *chaos) check(followed string) {
	got := map[string][]string{}
	for line := range strings.Lines(followed) {
		var row struct{ Round, ID string }
		c.ok(json.Unmarshal([]byte(line), &row))
		got[row.Round] = append(got[row.Round], row.ID)
	}
	if len(got) != len(c.want) {
		c.Fatalf("the follower printed %d rounds of %d", len(got), len(c.want))
	}
	reader := c.reader("study", "")
	for tag, want := range c.want {
		c.same(got[tag], want)
		if !slices.Equal(c.result(reader, tag), got[tag]) {
			c.Fatalf("%s reads differently the second time", tag)
		}
	}
	if tag := "round-0"; !slices.Equal(c.replay(reader, tag), got[tag]) {
		c.Fatalf("%s replays differently", tag)
	}
}

func (c *chaos) verifyArchives(names ...string) {
	batches := 0
	for _, round := range c.status(subject.Operator).Rounds {
		for _, set := range round.Sets {
			batches += set.Batches
		}
	}
	c.awaitEmpty(subject.BatchStream)
	for _, name := range names {
		if f := must(c.admin(name).Verify(c.Context()))(c); f.Sets != 2*len(c.want) || f.Batches != batches {
			c.Fatalf("archive %s has %+v, want %d sets and %d batches", name, f, 2*len(c.want), batches)
		}
	}
}
