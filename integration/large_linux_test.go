package integration

import (
	"bufio"
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"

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

// BenchmarkPositions runs one round of -ids IDs a side, both aligns included, with
// a process for each role.
func BenchmarkPositions(b *testing.B) {
	n, clients := *scaleIDs, []string{"alice", "bob"}
	w, broker, _ := processWorld(b)
	w.grant(keyauthority.GrantSpec{Name: "positions", Reveal: crypto.Positions, Share: true})
	files := []string{w.rangeFile("alice", 0, n), w.rangeFile("bob", n/2, n+n/2)}
	unit, before := speed.PairingUnit(), w.bytesRead("self")
	worker, _ := w.workerProcess("worker", "positions")
	peaks := map[*process]func() float64{broker: watchMemory(broker), worker: watchMemory(worker)}
	for _, command := range [][]string{{"publish", "--match-only"}, {"align", "--grant", "positions", "--wait", "24h"}} {
		for i, client := range clients {
			p := w.venn(command[0]+"-"+client, append(command, files[i], "--key", w.key(client), "--round", "r", "--id", "id")...)
			peaks[p] = watchMemory(p)
			_, exited := p.current()
			<-exited // it may take longer than a test's patience
			p.finish()
		}
	}
	worker.stop()
	broker.stop()
	used, mib := logUsage(b, peaks)
	cpu := used.Seconds()
	b.ReportMetric(cpu*1e6/float64(n), "CPU-µs/ID")
	b.ReportMetric(cpu/float64(n)/((unit+speed.PairingUnit())/2).Seconds(), "units/ID")
	b.ReportMetric((w.bytesRead("self")-before)/float64(n), "read-B/ID")
	b.ReportMetric(mib, "peak-MiB")
	w.checkAligned([2]string{w.path("align-alice.out"), w.path("align-bob.out")}, n/2, n)
}
