package aggregator

import (
	"context"
	"flag"
	"fmt"
	"os"
	"syscall"
	"testing"
	"time"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/protocol"
)

var (
	benchTokens = flag.Int("tokens", 1_000_000, "tokens a side in the benchmark of the shuffle")
	benchEntry  = flag.Int("entry", 20, "bytes of an entry: 20 for positions or a count, 200 for short items")
)

// usage is what this process, which is broker and worker, has done so far.
type usage struct {
	read, written, sent, received, cpu float64
}

func measure(w *subscription) (u usage) {
	must(fmt.Sscanf(string(must(os.ReadFile("/proc/self/io"))), "rchar: %f\nwchar: %f", &u.read, &u.written))
	var used syscall.Rusage
	must(0, syscall.Getrusage(syscall.RUSAGE_SELF, &used))
	stats := w.conn.NATS.Stats()
	u.sent, u.received, u.cpu = float64(stats.OutBytes), float64(stats.InBytes), float64(used.Utime.Nano()+used.Stime.Nano())
	return u
}

// BenchmarkShuffle has a worker count what two sets of generated tokens share,
// from the writing of the indexed batches to the last purge. Figures are for one
// token of either set. The broker's folder is under $TMPDIR.
func BenchmarkShuffle(b *testing.B) {
	s, ctx, n := startSite(b, crypto.Count), b.Context(), *benchTokens
	w, reader := s.work(fullScale).grants[0], s.reader(fullScale)
	rounds, before := 0, measure(w)
	for b.Loop() {
		rounds++
		j := &job{round: must(w.borrow(ctx, fmt.Sprint(rounds), fullScale))}
		_, p := pairPlanner(crypto.Count, fullScale, testMember("a", n, 4096, *benchEntry), testMember("b", n, 4096, *benchEntry))
		for _, indexing := range j.due(p) {
			work := indexing.work.(index)
			s.ok(each(ctx, indexing.tasks, transfersAtOnce, func(ctx context.Context, batch int) error {
				return generate(ctx, j.state, work.to.(source), batch, work.client*(n/2))
			}))
			for page := range indexing.pages() {
				p.open(indexing.id).Tally.add(page, findings{})
			}
		}
		p.Recalled = true
		must(j.update(ctx, func(stored *progress) { *stored = *p }))
		s.ok(j.conn.Enqueue(ctx, protocol.RecallTask(j.tag).Subject("g")))
		if got := must(reader.Result(ctx, j.tag, 24*time.Hour)).Count; got != n-n/2 {
			b.Fatalf("%d tokens matched, of %d", got, n-n/2)
		}
		s.awaitEmpty(subject.TaskStream("g"))
	}
	after, tokens := measure(w), 2*float64(n)*float64(rounds)
	sockets := after.sent - before.sent + after.received - before.received // each byte is written once and read once
	b.ReportMetric((after.read-before.read-sockets)/tokens, "file-B-read/token")
	b.ReportMetric((after.written-before.written-sockets)/tokens, "file-B-written/token")
	b.ReportMetric((after.received-before.received)/tokens, "B-fetched/token")
	b.ReportMetric((after.sent-before.sent)/tokens, "B-stored/token")
	b.ReportMetric((after.cpu-before.cpu)/tokens, "cpu-ns/token")
}
