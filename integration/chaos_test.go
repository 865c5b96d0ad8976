//go:build unix

package integration

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/faulttest"
	"github.com/vennstream/venn/internal/variant"
	"github.com/vennstream/venn/keyauthority"
)

// fullMemory is how long after a full disk a producer may still report it.
const fullMemory = 30 * time.Second

type fault struct {
	name   string
	inject func()
}

// chaos keeps rounds going through real processes while it injects faults. The
// seed fixes the sets, the faults and the pauses between them.
type chaos struct {
	*world
	seed       uint64
	random     *rand.Rand
	proxies    []*faulttest.Proxy // between the parties and the servers
	clients    []string
	services   []*process // they must never exit by themselves
	workers    []*process
	follower   *process
	publishers []*process    // of the round under way
	kind       *variant.Kind // of all sets; any but sealed ones are under a grant for positions
	files      [][][]string  // by round and client
	want       map[string][]string
	injected   map[string]int
	history    []string
	filled     time.Time // when a disk was last full
	finished   bool      // no further round starts
}

func newChaos(t *testing.T, seed uint64, proxies ...*faulttest.Proxy) *chaos {
	c := &chaos{
		seed: seed, random: rand.New(rand.NewPCG(seed, uint64(len(proxies)))), proxies: proxies,
		kind: variant.Sealed, want: map[string][]string{}, injected: map[string]int{},
	}
	var urls []string
	for _, p := range proxies {
		urls = append(urls, "nats://"+p.Address)
	}
	c.world = newWorld(t, strings.Join(urls, ","))
	return c
}

// agreeOnGrant makes the grant "study": one that its clients approve for an odd
// seed on one server and an even seed on three, and else one that is issued.
func (c *chaos) agreeOnGrant() (kind string) {
	spec := keyauthority.GrantSpec{Name: "study"}
	if !c.kind.SealsItems {
		spec.Reveal, spec.Dedicated = crypto.Positions, c.kind == variant.Dedicated
	}
	if !spec.Dedicated && (c.seed%2 == 1) != (len(c.proxies) == 1) {
		c.clients = []string{"alice", "bob"}
		c.grant(spec)
		return "issued"
	}
	c.clients = members
	c.invite(members...)
	c.agree(spec)
	return "approved"
}

func (c *chaos) run(faults []fault) {
	kind := c.agreeOnGrant()
	for i := range 2 {
		c.workers = append(c.workers, c.venn(fmt.Sprint("worker", i), "aggregate", "--key", c.key("study"), "--threads", "1"))
	}
	reader := []string{"results", "--key", c.key("study")}
	if !c.kind.SealsItems { // only a client gets rows
		reader = []string{"results", "--key", c.key(c.clients[0]), "--grant", "study"}
	}
	c.follower = c.venn("follower", append(reader, "--follow", "--format", "jsonl", "--timeout", patience.String())...)
	c.services = append(append(c.services, c.workers...), c.follower)
	defer func() {
		if c.Failed() {
			c.Logf("seed %d failed after %d faults, of which the last were %q", c.seed, len(c.history), c.history[max(0, len(c.history)-6):])
		}
	}()
	for i := range *faultCount {
		if i%len(faults) == 0 { // every kind comes once before any comes again
			c.random.Shuffle(len(faults), func(a, b int) { faults[a], faults[b] = faults[b], faults[a] })
		}
		// A round must end between every few faults, or they would all hit an outage.
		if i%3 == 0 {
			c.awaitRounds(c.ended() + 1)
		}
		c.busy(c.upTo(400 * time.Millisecond))
		f := faults[i%len(faults)]
		c.history = append(c.history, time.Now().Format("15:04:05 ")+f.name)
		c.injected[f.name]++
		f.inject()
	}
	c.finished = true
	c.awaitRounds(len(c.want))
	c.eventually("the last sets are confirmed", c.published)
	c.awaitEmpty(subject.TaskStream("study"))
	c.follower.stop()
	if !c.kind.SealsItems {
		c.checkAlignments()
	} else {
		c.awaitEmpty(subject.StateStream("study"))
		c.check(c.follower.output())
	}
	c.Logf("seed %d, %s grant: %d rounds exact after %d faults: %v", c.seed, kind, len(c.want), *faultCount, c.injected)
}

func (c *chaos) upTo(d time.Duration) time.Duration { return time.Duration(c.random.Int64N(int64(d))) }

// busy lets time pass, with a round always under way.
func (c *chaos) busy(d time.Duration) {
	for end := time.Now().Add(d); ; time.Sleep(25 * time.Millisecond) {
		if c.tend(); time.Now().After(end) {
			return
		}
	}
}

// published reports whether the sets of the last round are in. A producer that
// was rightly told that the broker is full is run again, as its schedule would.
func (c *chaos) published() bool {
	all := true
	for _, p := range c.publishers {
		switch {
		case p.running():
			all = false
		case !p.wait().Success() && time.Since(c.filled) < fullMemory && strings.Contains(p.log(), "the broker is full"):
			c.ok(os.Truncate(c.path(p.name+".log"), 0))
			time.Sleep(100 * time.Millisecond)
			p.start()
			all = false
		default:
			p.finish()
		}
	}
	return all
}

// tend starts the next round once both sets of the last are published, unless
// the workers are several rounds behind.
func (c *chaos) tend() {
	for _, p := range c.services {
		if !p.running() {
			c.Fatalf("%s exited by itself: %s", p.name, p.wait())
		}
	}
	if !c.published() || c.finished || len(c.want)-c.ended() > 2 {
		return
	}
	tag := fmt.Sprint("round-", len(c.want))
	c.publishers = nil
	r := rand.New(rand.NewPCG(c.seed, uint64(len(c.want))))
	var sets [][]string
	for _, client := range c.clients {
		set := randomIDs(r, 60+r.IntN(20), 100)
		// In every third round a long note makes the items wide, and the reveal several chunks.
		note := strings.Repeat("x", []int{12000, 300, 300}[len(c.want)%3])
		table := "id,note\n" + set[0] + "," + note + "\n" + strings.Join(set[1:], ",\n") + ",\n"
		name := tag + "-" + client
		c.ok(os.WriteFile(c.path(name+".csv"), []byte(table), 0o600))
		kind := map[*variant.Kind]string{
			variant.Sealed: "--payload=note", variant.Series: "--series=daily", variant.Dedicated: "--grant=study",
		}[c.kind]
		c.publishers = append(c.publishers, c.venn(name, "publish", c.path(name+".csv"), "--key", c.key(client),
			"--round", tag, "--id", "id", kind, "--batch-size", "10", "--timeout", patience.String()))
		sets = append(sets, set)
	}
	c.want[tag], c.files = plain(sets...), append(c.files, sets)
}

// ended returns how many rounds the follower has printed.
func (c *chaos) ended() int {
	log := c.follower.log()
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
