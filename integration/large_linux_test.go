package integration

import (
	"bufio"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/crypto/speed"
	"github.com/vennstream/venn/internal/bitset"
	"github.com/vennstream/venn/keyauthority"
)

var readCalls = regexp.MustCompile(`rchar: (\d+)`)

// bytesRead returns what a process and the children that it has waited for have
// read, from files and sockets.
func (w *world) bytesRead(pid string) float64 {
	return must(strconv.ParseFloat(string(readCalls.FindSubmatch(must(os.ReadFile("/proc/" + pid + "/io"))(w))[1]), 64))(w)
}

// rangeFile is idFile for more IDs than should be in memory.
func (w *world) rangeFile(name string, from, to int) string {
	file := must(os.Create(w.path(name + ".csv")))(w)
	out := bufio.NewWriter(file)
	fmt.Fprintln(out, "id")
	for i := from; i < to; i++ {
		fmt.Fprintf(out, "%s%010d\n", idPrefix, i)
	}
	w.ok(out.Flush())
	w.ok(file.Close())
	return file.Name()
}

// checkAligned checks that two outputs have the same rows, which are each of the
// IDs from from to before to.
func (w *world) checkAligned(outputs [2]string, from, to int) {
	var lines [2]*bufio.Scanner
	for i, path := range outputs {
		file := must(os.Open(path))(w)
		w.Cleanup(func() { _ = file.Close() })
		lines[i] = bufio.NewScanner(file)
		lines[i].Scan() // the header
	}
	var seen bitset.Set
	for row := 1; lines[0].Scan(); row++ {
		i, err := strconv.Atoi(strings.TrimPrefix(lines[0].Text(), idPrefix))
		if err != nil || i < from || i >= to || seen.Has(i) || !lines[1].Scan() || lines[1].Text() != lines[0].Text() {
			w.Fatalf("row %d is not shared, is repeated, or differs between the clients", row)
		}
		seen.Add(i)
	}
	if lines[1].Scan() || seen.Len() != to-from {
		w.Fatalf("got %d rows of %d, or the second client has more", seen.Len(), to-from)
	}
}

// await is finish for a process that may take longer than a test's patience.
func (p *process) await() {
	_, exited := p.current()
	<-exited
	p.finish()
}

// alignedRound runs one round of n IDs a side under the grant "positions", both aligns
// included, with a process for each role. It stops the broker, and checks the rows.
func (w *world) alignedRound(b *testing.B, broker *process, clients []string, n int) time.Duration {
	files := []string{w.rangeFile(clients[0], 0, n), w.rangeFile(clients[1], n/2, n+n/2)}
	before := w.bytesRead("self")
	worker, _ := w.workerProcess("worker", "positions")
	peaks := map[*process]func() float64{broker: watchMemory(broker), worker: watchMemory(worker)}
	for _, command := range [][]string{{"publish"}, {"align", "--wait", "24h"}} {
		for i, client := range clients {
			args := []string{files[i], "--key", w.key(client), "--grant", "positions", "--round", "r", "--id", "id"}
			p := w.venn(command[0]+"-"+client, slices.Concat(command, args)...)
			peaks[p] = watchMemory(p)
			p.await()
		}
	}
	worker.stop()
	broker.stop()
	cpu, mib := logUsage(b, peaks)
	b.ReportMetric(cpu.Seconds()*1e6/float64(n), "CPU-µs/ID")
	b.ReportMetric((w.bytesRead("self")-before)/float64(n), "read-B/ID")
	b.ReportMetric(mib, "peak-MiB")
	w.checkAligned([2]string{w.path("align-" + clients[0] + ".out"), w.path("align-" + clients[1] + ".out")}, n/2, n)
	return cpu
}

// BenchmarkPositions aligns -ids IDs a side with reusable sets.
func BenchmarkPositions(b *testing.B) {
	w, broker, _ := processWorld(b)
	w.grant(keyauthority.GrantSpec{Name: "positions", Reveal: crypto.Positions, Share: true})
	w.ok(w.authority.Sync(b.Context(), w.settings))
	unit := speed.PairingUnit()
	cpu := w.alignedRound(b, broker, []string{"alice", "bob"}, *scaleIDs)
	unit = (unit + speed.PairingUnit()) / 2
	b.ReportMetric(float64(cpu)/float64(*scaleIDs)/float64(unit), "units/ID")
}

func dedicatedWorld(b *testing.B) (w *world, broker *process) {
	w, broker, _ = processWorld(b)
	w.invite(members...)
	w.agree(keyauthority.GrantSpec{Name: "positions", Reveal: crypto.Positions, Share: true, Dedicated: true})
	return w, broker
}

// BenchmarkDedicatedGrowth compares the CPU an ID at -ids IDs a side with that at a million.
func BenchmarkDedicatedGrowth(b *testing.B) {
	costOfAnID := func(n int) float64 {
		w, broker := dedicatedWorld(b)
		cpu := w.alignedRound(b, broker, members, n)
		return float64(cpu) / float64(n)
	}
	small := costOfAnID(1_000_000)
	b.ReportMetric(costOfAnID(*scaleIDs)/small, "cpu-an-ID-ratio")
}

// BenchmarkDedicatedScaleOut times a stored round of -ids IDs a side with one one-thread
// worker and with two, and says how much of the CPU the broker took.
func BenchmarkDedicatedScaleOut(b *testing.B) {
	w, broker := dedicatedWorld(b)
	n, reader := *scaleIDs, w.reader("positions", "")
	files := []string{w.rangeFile(members[0], 0, n), w.rangeFile(members[1], n/2, n+n/2)}
	var took [3]time.Duration
	for workers := 1; workers <= 2; workers++ {
		tag := strconv.Itoa(workers)
		for i, client := range members {
			w.venn(client+tag, "publish", files[i], "--key", w.key(client), "--grant", "positions", "--round", tag, "--id", "id").await()
		}
		var running []*process
		start, brokerCPU := time.Now(), -broker.cpuSoFar()
		for i := range workers {
			p, _ := w.workerProcess(fmt.Sprint("worker", tag, i), "positions", "--threads", "1")
			running = append(running, p)
		}
		w.equal(must(reader.Result(b.Context(), tag, time.Hour))(b).Count, strconv.Itoa(n-n/2))
		took[workers] = time.Since(start)
		brokerCPU += broker.cpuSoFar()
		var workerCPU time.Duration
		for _, p := range running {
			workerCPU += p.cpuSoFar()
			p.stop()
		}
		b.Logf("%d worker(s): %s, with %s of their CPU and %s of the broker's", workers, took[workers], workerCPU, brokerCPU)
	}
	b.ReportMetric(took[1].Seconds()/took[2].Seconds(), "speed-up")
}

func (p *process) cpuSoFar() time.Duration {
	const userTime, systemTime, tick = 11, 12, 10 * time.Millisecond
	cmd, _ := p.current()
	stat := string(must(os.ReadFile(fmt.Sprintf("/proc/%d/stat", cmd.Process.Pid)))(p.w))
	fields := strings.Fields(stat[strings.LastIndexByte(stat, ')')+1:])
	return time.Duration(must(strconv.Atoi(fields[userTime]))(p.w)+must(strconv.Atoi(fields[systemTime]))(p.w)) * tick
}

// BenchmarkNetwork compares the CPU an ID of the overlaps of twenty dedicated sets of -ids
// IDs with that of two.
func BenchmarkNetwork(b *testing.B) {
	n := *scaleIDs
	costOfAnID := func(sites int) float64 {
		w, broker, _ := processWorld(b)
		clients := siteNames(sites)
		w.invite(clients...)
		w.agree(keyauthority.GrantSpec{Name: "net", Clients: clients, Reveal: crypto.Overlaps, Dedicated: true})
		setUp := broker.cpuSoFar()
		worker, _ := w.workerProcess("worker", "net")
		peaks := map[*process]func() float64{broker: watchMemory(broker), worker: watchMemory(worker)}
		for k, client := range clients { // each shares half with the next
			file := w.rangeFile(client, k*n/2, k*n/2+n)
			p := w.venn(client, "publish", file, "--key", w.key(client), "--grant", "net", "--round", "r", "--id", "id")
			peaks[p] = watchMemory(p)
			p.await()
		}
		got := must(w.reader("net", "").Result(b.Context(), "r", time.Hour))(b).Overlaps
		w.equal(fmt.Sprint(got.Pair(0, 1), got.HeldBy[0], got.Union), fmt.Sprint(n/2, n, (sites+1)*n/2))
		worker.stop()
		broker.stop()
		cpu, mib := logUsage(b, peaks)
		b.ReportMetric(mib, "peak-MiB")
		return float64(cpu-setUp) / float64(sites*n)
	}
	two := costOfAnID(2)
	b.ReportMetric(costOfAnID(20)/two, "cpu-an-ID-ratio")
}
