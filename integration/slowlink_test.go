//go:build unix

package integration

import (
	"flag"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/internal/faulttest"
	"github.com/vennstream/venn/keyauthority"
)

var slowIDs = flag.Int("slow", 0, "IDs a side in the test of slow links, which takes minutes; 0 skips it")

// traffic is what one party's link carried.
type traffic struct {
	bytes int64
	took  time.Duration
}

// roundOverLinks runs a round in which a producer, a worker and a reader in turn
// use a link of their own, with their default timeouts.
func roundOverLinks(t *testing.T, bitsASecond int, roundTrip time.Duration) map[string]traffic {
	w, n, used := startWorld(t, archive.Options{}), *slowIDs, map[string]traffic{}
	w.grant(keyauthority.GrantSpec{Name: "study"})
	over := func(party string, use func(*process), args ...string) {
		link := faulttest.NewProxy(t, w.options.Listen)
		link.Throttle(bitsASecond, roundTrip)
		start := time.Now()
		use(w.venn(party, append(args, "--url", "nats://"+link.Address)...))
		used[party] = traffic{link.Up.Load() + link.Down.Load(), time.Since(start).Round(time.Second)}
	}
	over("producer", (*process).finish, "publish", w.idFile("alice", ids(0, n)), "--key", w.key("alice"), "--round", "r", "--id", "id")
	w.venn("bob", "publish", w.idFile("bob", ids(n/2, n+n/2)), "--key", w.key("bob"), "--round", "r", "--id", "id").finish()
	over("worker", func(p *process) {
		must(w.reader("study", "").Result(t.Context(), "r", time.Hour))(t)
		w.awaitEmpty(subject.TaskStream("study"))
		p.stop()
	}, "aggregate", "--key", w.key("study"))
	over("reader", func(p *process) {
		p.finish()
		w.same(strings.Fields(p.output())[1:], ids(n/2, n))
	}, "results", "--key", w.key("study"), "--round", "r")
	return used
}

func TestASlowLinkCarriesLittleMoreThanAFastOne(t *testing.T) {
	if *slowIDs == 0 {
		t.Skip("give -slow 20000")
	}
	fast := roundOverLinks(t, 0, 0)
	for kbit, roundTrip := range map[int]time.Duration{2000: 150 * time.Millisecond, 1000: 0, 256: 300 * time.Millisecond} {
		t.Run(fmt.Sprint(kbit, "kbit-", roundTrip), func(t *testing.T) {
			t.Parallel()
			for party, slow := range roundOverLinks(t, 1000*kbit, roundTrip) {
				ratio := float64(slow.bytes) / float64(fast[party].bytes)
				t.Logf("%s: %d bytes in %s, %.3f times those of a fast link", party, slow.bytes, slow.took, ratio)
				if ratio > 1.3 {
					t.Errorf("the %s repeated itself", party)
				}
			}
		})
	}
}
