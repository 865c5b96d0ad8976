//go:build unix

package integration

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/internal/faulttest"
	"github.com/vennstream/venn/internal/variant"
)

var (
	faultCount = flag.Int("faults", shortFaults, "faults to inject in each deployment of the fault tests")
	faultSeed  = flag.Uint64("seed", 1, "first seed of the fault tests")
	faultSeeds = flag.Uint64("seeds", 1, "deployments of each fault test, with a seed each; -parallel runs them at once")
)

const (
	shortFaults  = 7
	faultAckWait = time.Second
)

func archiveFlags() []string { return []string{"--ack-wait", faultAckWait.String(), "--window", "1s"} }

// forEachSeed runs deployments side by side, since a fault is mostly waiting.
func forEachSeed(t *testing.T, test func(t *testing.T, seed uint64)) {
	if testing.Short() {
		t.Skip("the faults take a while, and hit processes that the race detector does not see")
	}
	t.Parallel()
	for i := range *faultSeeds {
		t.Run(fmt.Sprint("seed", *faultSeed+i), func(t *testing.T) {
			t.Parallel()
			test(t, *faultSeed+i)
		})
	}
}

func TestFaultsOnTheEmbeddedBroker(t *testing.T) { onTheEmbeddedBroker(t, variant.Sealed) }

func TestFaultsInASeries(t *testing.T) {
	longTrial(t)
	onTheEmbeddedBroker(t, variant.Series)
}

func TestFaultsWithDedicatedSets(t *testing.T) {
	longTrial(t)
	onTheEmbeddedBroker(t, variant.Dedicated)
}

func onTheEmbeddedBroker(t *testing.T, kind *variant.Kind) {
	forEachSeed(t, func(t *testing.T, seed uint64) {
		address := freeAddress(t)
		c := newChaos(t, seed, faulttest.NewProxy(t, address))
		faults := c.commonFaults("data")
		c.kind = kind
		if kind == variant.Series {
			faults = append(faults, fault{"lose the cache", c.loseCache})
		}
		broker := c.brokerProcess(address, archiveFlags()...)
		c.services = append(c.services, broker)
		c.run(append(faults,
			fault{"kill the broker", func() { c.restart(broker) }},
			fault{"stall the broker", func() { c.stall(broker, c.outage) }}))
		c.verifyArchives("broker")
	})
}

func TestFaultsOnAThreeNodeCluster(t *testing.T) {
	longTrial(t)
	forEachSeed(t, func(t *testing.T, seed uint64) {
		nodes, _ := planCluster(t)
		c := newChaos(t, seed, nodes[0].clients, nodes[1].clients, nodes[2].clients)
		faults := c.commonFaults("east", "west")
		c.startCluster(nodes)
		var archives []*process
		for _, name := range []string{"east", "west"} {
			args := []string{"archive", "serve", "--key", c.key(subject.Operator), "--data", c.path(name), "--name", name}
			archives = append(archives, c.venn(name, append(args, archiveFlags()...)...))
		}
		c.services = append(slices.Clone(archives), nodes[0].process, nodes[1].process, nodes[2].process)
		streams := []string{subject.BatchStream, subject.ResultStream, subject.TaskStream("study"), subject.StateStream("study")}
		leader := func() *node {
			name := c.leader(pick(c.random, streams))
			return nodes[slices.IndexFunc(nodes, func(n *node) bool { return n.name == name })]
		}
		c.run(append(faults,
			fault{"kill an archive", func() { c.restart(pick(c.random, archives)) }},
			fault{"kill a stream leader", func() { c.restart(leader().process) }},
			fault{"stall a node", func() { c.stall(leader().process, c.minority) }},
			fault{"cut a node off", func() {
				n := leader()
				n.cutOff()
				c.minority()
				n.rejoin()
			}}))
		c.verifyArchives("east", "west")
	})
}

// commonFaults gives the archives' folders disks of their own, and returns the
// faults that fit any deployment.
func (c *chaos) commonFaults(folders ...string) []fault {
	faults := []fault{
		{"kill a worker", func() { c.restart(pick(c.random, c.workers)) }},
		{"kill a producer", c.killProducer},
		// Until its tasks have gone to the other.
		{"freeze a worker", func() { c.stall(pick(c.random, c.workers), func() { c.busy(faultAckWait * 3 / 2) }) }},
		{"cut connections", func() { pick(c.random, c.proxies).Cut() }},
		{"slow a link", c.slowLink},
	}
	var disks []*faulttest.Disk
	for _, folder := range folders {
		disk, err := faulttest.MountDisk(c, c.path(folder), int64(256+*faultCount*8)<<20)
		if err != nil {
			c.Logf("skipping full disks, which need Linux and root: %v", err)
			return faults
		}
		disks = append(disks, disk)
	}
	return append(faults, fault{"fill a disk", func() { c.fill(pick(c.random, disks)) }})
}

func pick[T any](r *rand.Rand, from []T) T { return from[r.IntN(len(from))] }

// lasts reports whether a fault is to outlast the timeouts, as every fourth does
// once more than the short test's have been injected.
func (c *chaos) lasts() bool {
	return c.random.IntN(4) == 0 && len(c.history) > shortFaults
}

// outage waits for as long as a fault lasts that stops all work.
func (c *chaos) outage() {
	if c.lasts() {
		c.busy(6*time.Second + c.upTo(6*time.Second))
	}
	c.busy(200*time.Millisecond + c.upTo(time.Second))
}

// minority waits for as long as a fault of one node lasts. If that is long, the
// others must end a round meanwhile.
func (c *chaos) minority() {
	if c.lasts() {
		c.awaitRounds(len(c.want) + 1)
	}
	c.busy(200*time.Millisecond + c.upTo(time.Second))
}

func (c *chaos) stall(p *process, wait func()) {
	p.signal(syscall.SIGSTOP)
	wait()
	p.signal(syscall.SIGCONT)
}

func (c *chaos) slowLink() {
	link := pick(c.random, c.proxies)
	link.Throttle(256_000<<c.random.IntN(4), c.upTo(300*time.Millisecond))
	c.outage()
	link.Throttle(0, 0)
}

// fill leaves nothing free, or so little that the archive fills the rest.
func (c *chaos) fill(disk *faulttest.Disk) {
	c.filled = time.Now()
	disk.Fill(pick(c.random, []int64{0, 0, 1 << 20, 32 << 20, 48 << 20}))
	c.outage()
	disk.Release()
	c.filled = time.Now()
}

func (c *chaos) restart(p *process) {
	p.kill()
	time.Sleep(c.upTo(300 * time.Millisecond))
	p.start()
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
