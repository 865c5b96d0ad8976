//go:build unix

package integration

import (
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/vennstream/venn/broker"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/internal/faulttest"
	"github.com/vennstream/venn/producer"
)

var diskMiB = flag.Int64("disk", 128, "MiB of the disk that the full-disk tests fill")

// smallDiskWorld has a broker process on a disk of its own.
type smallDiskWorld struct {
	*world
	disk   *faulttest.Disk
	broker *process
	web    string
}

func startOnSmallDisk(t *testing.T) *smallDiskWorld {
	t.Parallel()
	address := freeAddress(t)
	w := &smallDiskWorld{world: newWorld(t, "nats://"+address), web: freeAddress(t)}
	w.disk = faulttest.NeedDisk(t, w.path("data"), *diskMiB<<20)
	w.broker = w.brokerProcess(address, "--http", w.web)
	w.awaitReady(w.web)
	return w
}

func (w *world) awaitUnready(address string) {
	w.Helper()
	w.eventually(address+" is not ready", func() bool {
		_, err := get(w.Context(), address, "/readyz")
		return err != nil && strings.HasPrefix(err.Error(), "503")
	})
}

// publishBulk publishes about 4 MB in few items.
func (w *world) publishBulk(tag string) error {
	_, err := w.producer("carol").Publish(w.Context(), producer.Set{Tag: tag, PayloadColumns: []string{"note"}}, func(yield func(producer.Record, error) bool) {
		note := strings.Repeat("x", 16000)
		for _, id := range ids(0, 250) {
			if !yield(producer.Record{ID: []string{id}, Data: []string{note}}, nil) {
				return
			}
		}
	})
	return err
}

// blocks returns what the files in a folder take of their disk.
func (w *world) blocks(folder string) (bytes int64) {
	w.ok(filepath.WalkDir(w.path(folder), func(path string, _ fs.DirEntry, _ error) error {
		if info, err := os.Stat(path); err == nil { // files come and go
			bytes += info.Sys().(*syscall.Stat_t).Blocks * 512
		}
		return nil
	}))
	return bytes
}

func TestPruningMendsADiskThatSetsHaveFilled(t *testing.T) {
	w := startOnSmallDisk(t)
	want := w.publishPair("before")
	var (
		tags []string
		err  error
	)
	for err == nil {
		tag := fmt.Sprint("bulk-", len(tags))
		if err = w.publishBulk(tag); err == nil {
			tags = append(tags, tag)
		}
	}
	w.fails(err, broker.ErrFull, "the broker is full")
	w.awaitUnready(w.web)
	w.fails(w.publishBulk("another"), broker.ErrFull)
	stored := w.metric(w.web, "venn_archive_stored_bytes")
	t.Logf("%d MiB took %d sets, %.0f MiB in the archive and as much in the stream",
		*diskMiB, len(tags), stored/(1<<20))
	if w.metric(w.web, "venn_archive_full") != 1 {
		t.Error("the metric does not say that the disk is full")
	}
	// A grant's notice, its tasks, the round's state and a retraction still find room.
	reader := w.study()
	w.same(w.result(reader, "before"), want)
	w.ok(w.producer("alice").Retract(t.Context(), "before"))

	taken := map[string]int64{"data/archive": w.blocks("data/archive"), "data/jetstream": w.blocks("data/jetstream")}
	w.pruneRounds(tags...)
	w.awaitReady(w.web)
	for folder, before := range taken {
		w.eventually(folder+" has given its space back", func() bool { return float64(before-w.blocks(folder)) > 0.7*stored })
		t.Logf("%s took %d MiB, and after pruning %d", folder, before>>20, w.blocks(folder)>>20)
	}
	w.eventually("the interrupted set is taken", func() bool {
		err := w.publishBulk(fmt.Sprint("bulk-", len(tags)))
		if !errors.Is(err, broker.ErrFull) {
			w.ok(err)
		}
		return err == nil
	})
	want = w.publishPair("after")
	w.same(w.result(reader, "after"), want)
	w.broker.stop()
}

func TestTheBrokerOutlivesAnotherProgramThatFillsItsDisk(t *testing.T) {
	w := startOnSmallDisk(t)
	reader := w.study()
	w.ok(w.publishBulk("bulk"))
	conn, _ := w.connect(subject.Operator)
	// Write before the broker has seen it, so that JetStream itself meets the full disk.
	w.eventually("JetStream has failed to write", func() bool {
		w.disk.Fill(0)
		w.ok(conn.NATS.Publish(subject.Batch("junk", "carol", 0), make([]byte, 64<<10)))
		w.awaitUnready(w.web)
		if strings.Contains(w.broker.log(), "ritical write error") {
			return true
		}
		w.disk.Release()
		w.awaitReady(w.web)
		return false
	})
	_, err := w.tryPublish("alice", producer.Set{Tag: "refused"}, ids(0, 3))
	w.fails(err, broker.ErrFull)

	before := w.metric(w.web, "venn_archive_stored_bytes")
	w.pruneRounds("bulk")
	if after := w.metric(w.web, "venn_archive_stored_bytes"); after >= before {
		t.Errorf("the archive held %.0f bytes before pruning, and %.0f after", before, after)
	}
	w.disk.Release()
	w.awaitReady(w.web)
	want := w.publishPair("after")
	w.same(w.result(reader, "after"), want)

	// It also starts on a full disk, and goes on from there.
	w.broker.kill()
	w.disk.Fill(0)
	w.broker.start()
	w.same(w.result(reader, "after"), want)
	w.pruneRounds("after")
	w.disk.Release()
	w.awaitReady(w.web)
	want = w.publishPair("last")
	w.same(w.result(reader, "last"), want)
	w.broker.stop()
}
