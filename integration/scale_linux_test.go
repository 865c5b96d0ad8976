package integration

import (
	"flag"
	"fmt"
	"os"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto/speed"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

// These benchmarks run real processes. Run each alone, with -benchtime 1x.

var scaleIDs = flag.Int("ids", 100_000, "IDs a side in the scale benchmarks; growth also runs ten times as many")

// processWorld is a world with a broker process and the grant "study".
func processWorld(b *testing.B) (w *world, broker *process, web string) {
	address, web := freeAddress(b), freeAddress(b)
	w = newWorld(b, "nats://"+address)
	w.grant(keyauthority.GrantSpec{Name: "study"})
	broker = w.brokerProcess(address, "--http", web)
	w.awaitReady(web)
	return w, broker, web
}

func (w *world) workerProcess(name, grant string, flags ...string) (*process, string) {
	web := freeAddress(w)
	return w.venn(name, append([]string{"aggregate", "--key", w.key(grant), "--http", web}, flags...)...), web
}

func (w *world) publishProcess(client, tag string, ids []string) *process {
	return w.venn(client+tag, "publish", w.idFile(client+tag, ids), "--key", w.key(client), "--round", tag, "--id", "id")
}

func (w *world) resultProcess(tag string) *process {
	return w.venn("results"+tag, "results", "--key", w.key("study"), "--round", tag, "--wait", "1h")
}

// BenchmarkScaleOut times one stored round with one one-thread worker and with
// two, from their start to the result.
func BenchmarkScaleOut(b *testing.B) {
	w, _, _ := processWorld(b)
	n := *scaleIDs
	w.publishProcess("alice", "r", ids(0, n)).finish()
	w.publishProcess("bob", "r", ids(n/2, n+n/2)).finish()
	var (
		took               [3]time.Duration
		worked, deliveries [3]float64
	)
	for workers := 1; workers <= 2; workers++ {
		grant := fmt.Sprint("by", workers)
		w.grant(keyauthority.GrantSpec{Name: grant})
		reader, start := w.reader(grant, ""), time.Now()
		running := map[*process]string{}
		for i := range workers {
			p, web := w.workerProcess(fmt.Sprint(grant, i), grant, "--threads", "1")
			running[p] = web
		}
		res, err := reader.Result(b.Context(), "r", time.Hour)
		took[workers] = time.Since(start)
		w.same(w.rows(res, err), ids(n/2, n))
		w.awaitEmpty(subject.TaskStream(grant))
		for p, web := range running {
			worked[workers] += w.metric(web, `venn_worker_tasks_total\S*"worked"`)
			deliveries[workers] += w.metric(web, `venn_worker_redeliveries_total`)
			p.stop()
		}
	}
	b.Logf("one worker: %s, %.0f tasks; two: %s, %.0f tasks", took[1], worked[1], took[2], worked[2])
	b.ReportMetric(took[1].Seconds()/took[2].Seconds(), "speed-up")
	// One thread runs no task twice but by redelivery, so it gives the true number.
	b.ReportMetric(100*(worked[2]-worked[1]+deliveries[1]+deliveries[2])/worked[1], "%-run-twice")
}

var anonymous = regexp.MustCompile(`RssAnon:\s+(\d+) kB`)

// watchMemory samples the resident memory, apart from mapped files, of a
// process until it ends. The function returns the peak in MiB.
func watchMemory(p *process) func() float64 {
	cmd, exited := p.current()
	var (
		peak    float64
		watcher sync.WaitGroup
	)
	watcher.Go(func() {
		for {
			text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", cmd.Process.Pid)) // it is gone at the end
			if m := anonymous.FindSubmatch(text); m != nil {
				kB, _ := strconv.ParseFloat(string(m[1]), 64)
				peak = max(peak, kB/1024)
			}
			select {
			case <-exited:
				return
			case <-time.After(20 * time.Millisecond):
			}
		}
	})
	return func() float64 {
		watcher.Wait()
		return peak
	}
}

// measureRound runs a round with a process for each role, and returns the CPU
// of all of them and the highest peak of memory.
func measureRound(b *testing.B, n int) (cpu time.Duration, mib float64) {
	w, broker, _ := processWorld(b)
	worker, _ := w.workerProcess("worker", "study")
	peaks := map[*process]func() float64{broker: watchMemory(broker), worker: watchMemory(worker)}
	run := func(p *process) *process {
		peaks[p] = watchMemory(p)
		p.finish()
		return p
	}
	start := time.Now()
	run(w.publishProcess("alice", "r", ids(0, n)))
	run(w.publishProcess("bob", "r", ids(n/2, n+n/2)))
	results := run(w.resultProcess("r"))
	b.Logf("%d IDs a side took %s; the archive holds %d bytes", n, time.Since(start), w.status(subject.Operator).Archive.Bytes)
	w.same(strings.Fields(results.output())[1:], ids(n/2, n))
	worker.stop()
	broker.stop()
	return logUsage(b, peaks)
}

// logUsage logs what each process has used once it has ended, and returns the CPU
// of all and the highest peak of memory.
func logUsage(b *testing.B, peaks map[*process]func() float64) (cpu time.Duration, mib float64) {
	var each []string
	for p, peak := range peaks {
		used := p.wait().UserTime() + p.wait().SystemTime()
		cpu, mib = cpu+used, max(mib, peak())
		each = append(each, fmt.Sprintf("%s %.1f s, %.0f MiB", p.name, used.Seconds(), peak()))
	}
	b.Log(strings.Join(slices.Sorted(slices.Values(each)), "; "))
	return cpu, mib
}

// BenchmarkGrowth compares the CPU an ID of a round and of one ten times its size.
func BenchmarkGrowth(b *testing.B) {
	small, _ := measureRound(b, *scaleIDs)
	large, mib := measureRound(b, 10**scaleIDs)
	b.ReportMetric(float64(large)/10/float64(small), "cpu-an-ID-ratio")
	b.ReportMetric(mib, "peak-MiB")
}

// BenchmarkUnequalSets checks 100 IDs against 200,000, both ways round.
func BenchmarkUnequalSets(b *testing.B) {
	w, _, _ := processWorld(b)
	w.workerProcess("worker", "study")
	small, large := ids(199_950, 200_050), ids(0, 200_000)
	for tag, sets := range map[string][2][]string{"small-first": {small, large}, "large-first": {large, small}} {
		w.publishProcess("alice", tag, sets[0]).finish()
		w.publishProcess("bob", tag, sets[1]).finish()
		w.same(w.rows(w.reader("study", "").Result(b.Context(), tag, time.Hour)), plain(small, large))
	}
}

// BenchmarkManyRounds runs 500 rounds of 100 IDs from ten clients in five
// pairs, and compares the services after the first hundred and after the last.
func BenchmarkManyRounds(b *testing.B) {
	w, _, brokerWeb := processWorld(b)
	const pairs, rounds = 5, 500
	args := []string{}
	var round [pairs]func(tag string)
	for i := range pairs {
		grant, clients := fmt.Sprint("g", i), []string{fmt.Sprint("a", i), fmt.Sprint("b", i)}
		w.enroll(clients...)
		w.grant(keyauthority.GrantSpec{Name: grant, Clients: clients})
		args = append(args, "--key", w.key(grant))
		reader, first, second := w.reader(grant, ""), w.producer(clients[0]), w.producer(clients[1])
		round[i] = func(tag string) {
			must(first.Publish(b.Context(), producer.Set{Tag: tag}, producer.IDs(ids(0, 100))))(b)
			must(second.Publish(b.Context(), producer.Set{Tag: tag}, producer.IDs(ids(50, 150))))(b)
			w.same(w.result(reader, tag), ids(50, 100))
		}
	}
	_, workerWeb := w.workerProcess("worker", "study", args...)
	w.awaitReady(workerWeb)
	var latencies []time.Duration
	for i := 1; i <= rounds; i++ {
		start := time.Now()
		round[i%pairs](fmt.Sprint("round-", i))
		latencies = append(latencies, time.Since(start))
		if i%100 != 0 {
			continue
		}
		consumers := w.stream(subject.BatchStream).Consumers
		for g := range pairs {
			grant := fmt.Sprint("g", g)
			w.awaitEmpty(subject.TaskStream(grant), subject.StateStream(grant))
			consumers += w.stream(subject.TaskStream(grant)).Consumers + w.stream(subject.StateStream(grant)).Consumers
		}
		line := fmt.Sprintf("after %d rounds: no task, no state, %d consumers", i, consumers)
		for _, s := range [][2]string{{"broker", brokerWeb}, {"worker", workerWeb}} {
			// The next collection starts at twice the heap that the last one left.
			line += fmt.Sprintf("; %s %.0f goroutines, %.1f MiB live", s[0], w.metric(s[1], "go_goroutines"), w.metric(s[1], "go_memstats_next_gc_bytes")/2/(1<<20))
		}
		b.Log(line)
	}
	slices.Sort(latencies)
	runtime.GC()
	p := speed.Primitives() // pairing, hash, multiplication, decoding
	curve := 450*p[0].Venn + 200*(p[1].Venn+p[2].Venn+p[3].Venn)
	b.Logf("median round %s, curve arithmetic of its items on one core %s", latencies[rounds/2], curve)
	b.ReportMetric(float64(latencies[rounds/2])/float64(curve), "times-curve")
}
