package integration

import (
	"fmt"
	"runtime"
	"testing"

	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/producer"
)

// It counts the goroutines of the process, so it does not run in parallel.
func TestRoundsLeaveNothingBehind(t *testing.T) {
	w := startWorld(t, archive.Options{})
	reader := w.study()
	streams := []string{subject.BatchStream, subject.ResultStream, subject.TaskStream("study"), subject.StateStream("study")}
	rounds := func(from, to int) (consumers int) {
		for i := from; i < to; i++ {
			set := producer.Set{Tag: fmt.Sprint(i)}
			w.publish("alice", set, ids(0, 4))
			w.publish("bob", set, ids(2, 6))
			w.same(w.result(reader, set.Tag), ids(2, 4))
		}
		w.awaitEmpty(streams[2:]...)
		for _, name := range streams {
			consumers += w.stream(name).Consumers
		}
		return consumers
	}
	consumers := rounds(0, 2)
	goroutines := runtime.NumGoroutine()
	const more = 20
	if after := rounds(2, 2+more); after != consumers {
		t.Fatalf("there were %d consumers, and now there are %d", consumers, after)
	}
	w.eventually("no round has left a goroutine", func() bool { return runtime.NumGoroutine() < goroutines+more/2 })
}
