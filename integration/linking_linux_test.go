package integration

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/keyauthority"
)

// BenchmarkLinkingMemory links two tables of -ids records under the rules contact,
// with a process for each role, and gives the peak memory of each.
func BenchmarkLinkingMemory(b *testing.B) {
	w, broker, _ := processWorld(b)
	w.grant(keyauthority.GrantSpec{Name: "linked", Reveal: crypto.Positions, Rules: "contact"})
	worker, _ := w.workerProcess("worker", "linked")
	n, peaks := *scaleIDs, map[*process]func() float64{broker: watchMemory(broker), worker: watchMemory(worker)}
	run := func(command, client string, flags ...string) *process {
		p := w.venn(command+"-"+client, append([]string{command, w.path(client + ".csv"), "--key", w.key(client), "--round", "r", "--grant", "linked"}, flags...)...)
		peaks[p] = watchMemory(p)
		p.finish()
		return p
	}
	for k, client := range []string{"alice", "bob"} {
		table := []byte("email,phone\n")
		for i := k * (n - n/2); i < k*(n-n/2)+n; i++ { // a third of Bob's have another address
			table = fmt.Appendf(table, "person-%d@%s.example,+%d\n", i, []string{"home", client}[k*(i%3/2)], 442070000000+i)
		}
		w.ok(os.WriteFile(w.path(client+".csv"), table, 0o600))
		run("publish", client)
	}
	for _, client := range []string{"alice", "bob"} {
		if links := strings.Count(run("align", client, "--wait", "1h").output(), "\n") - 1; links != n/2 {
			b.Fatalf("%s has %d links instead of %d", client, links, n/2)
		}
	}
	worker.stop()
	broker.stop()
	for p, peak := range peaks {
		b.ReportMetric(peak(), p.name+"-MiB")
	}
}
