package integration

import (
	"testing"
	"time"

	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/subject"
)

func TestTheWindowPassesOverGapsInTheStream(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{})
	for _, tag := range []string{"first", "middle", "third", "last"} {
		w.publishPair(tag)
	}
	conn, _ := w.connect(subject.Operator)
	for _, tag := range []string{"middle", "third", "last"} {
		w.ok(conn.Purge(t.Context(), subject.BatchStream, "venn.ct."+tag+".alice.*"))
	}
	w.ok(conn.Purge(t.Context(), subject.BatchStream, "venn.ct.last.>"))
	w.stopBroker()
	w.options.Archive.Window = time.Millisecond
	w.startBroker()
	w.awaitEmpty(subject.BatchStream)
}
