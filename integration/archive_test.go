package integration

import (
	"bytes"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

func (w *world) admin(name string) *archive.Admin {
	w.Helper()
	admin := must(archive.Connect(w.Context(), w.key(subject.Operator), name, w.settings))(w)
	w.Cleanup(func() { _ = admin.Close() })
	return admin
}

func (w *world) files(dir string, visit func(path string, data []byte)) {
	w.Helper()
	w.ok(filepath.WalkDir(w.path(dir), func(path string, d fs.DirEntry, err error) error {
		if err == nil && d.Type().IsRegular() {
			visit(path, must(os.ReadFile(path))(w))
		}
		return err
	}))
}

// storedBatch returns a batch of round "r" as the archive serves it.
func (w *world) storedBatch(client string, i int) []byte {
	w.Helper()
	conn, _ := w.connect(subject.Operator)
	defer conn.Close()
	return must(protocol.Batch.Call(w.Context(), conn, client, protocol.BatchRequest{Tag: "r", Index: i}))(w).Data
}

// damage flips a bit of batch in the files of a stopped archive.
func (w *world) damage(dir string, batch []byte) {
	w.Helper()
	found := false
	w.files(dir+"/archive", func(path string, data []byte) {
		if at := bytes.Index(data, batch); at >= 0 {
			data[at+len(batch)/2] ^= 1
			w.ok(os.WriteFile(path, data, 0o600))
			found = true
		}
	})
	if !found {
		w.Fatal("the batch is in no file of the archive")
	}
}

func TestACorruptBatchIsNamedAndNeverShrinksAResult(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{Window: shortWindow})
	w.grant(keyauthority.GrantSpec{Name: "study"})
	set := producer.Set{Tag: "r", BatchSize: 50}
	w.publish("alice", set, ids(0, 150))
	w.publish("bob", set, ids(100, 160))
	want := w.publishPair("sound")
	w.publish("carol", set, ids(0, 100)) // later in the same file, and must stay sound
	batch := w.storedBatch("alice", 1)
	w.awaitEmpty(subject.BatchStream)
	w.stopBroker()
	w.damage("data", batch)
	w.startBroker()

	const name = `batch 1 of alice in round "r"`
	finding, err := w.admin("").Verify(t.Context())
	if w.fails(err, archive.ErrCorrupt); len(finding.Problems) != 1 || !strings.Contains(finding.Problems[0], name) {
		t.Fatalf("verify found %q", finding.Problems)
	}
	var backup bytes.Buffer
	if finding := must(w.admin("").Backup(t.Context(), &backup))(t); len(finding.Problems) != 1 {
		t.Fatalf("the backup reported %q", finding.Problems)
	}
	reader := w.reader("study", "")
	_, err = reader.Replay(t.Context(), "r")
	w.fails(err, aggregator.ErrFailed, name, "corrupt")
	w.work("study", aggregator.WorkerOptions{})
	_, err = reader.Result(t.Context(), "r", patience)
	w.fails(err, aggregator.ErrFailed, name, "corrupt")
	w.same(w.result(reader, "sound"), want)

	if sent := w.publish("alice", set, ids(0, 150)).Sent; sent != 1 {
		t.Fatalf("publishing again sent %d batches, not the damaged one", sent)
	}
	must(w.admin("").Verify(t.Context()))(t)
	w.same(w.replay(reader, "r"), ids(100, 150))
	w.same(w.result(reader, "r"), ids(100, 150))
}

func TestABackupTakenWhileServingRestoresEverything(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{})
	want := w.publishPair("kept")
	w.publishPair("pruned")
	admin := w.admin("")
	w.ok(admin.Prune(t.Context(), must(admin.Select(t.Context(), archive.Selection{Tags: []string{"pruned"}}))(t)))
	_, err := archive.Open(w.path("data"))
	w.fails(err, archive.ErrLocked)
	var backup bytes.Buffer
	must(admin.Backup(t.Context(), &backup))(t)
	w.stopBroker()
	w.ok(os.RemoveAll(w.path("data")))

	whole := backup.Bytes()
	flipped := bytes.Clone(whole)
	flipped[len(whole)-200] ^= 1
	for word, bad := range map[string][]byte{
		"truncated": whole[:len(whole)-1], "damaged": flipped, "follows the end": append(bytes.Clone(whole), 0), "not a Venn backup": whole[1:],
	} {
		_, err := archive.Restore(t.Context(), w.path("data"), "", bytes.NewReader(bad))
		w.fails(err, producer.ErrInput, word)
	}
	_, err = archive.Restore(t.Context(), w.path("data"), newWorld(t, "").key(subject.Operator), bytes.NewReader(whole))
	w.fails(err, producer.ErrInput, "backup of deployment")
	if f := must(archive.Restore(t.Context(), w.path("data"), w.key(subject.Operator), &backup))(t); f.Sets != 4 || f.Batches != 6 {
		t.Fatalf("restored %+v", f)
	}

	w.startBroker()
	w.grant(keyauthority.GrantSpec{Name: "study"})
	w.same(w.replay(w.reader("study", ""), "kept"), want)
	_, err = w.tryPublish("alice", producer.Set{Tag: "pruned"}, ids(0, 3))
	w.fails(err, producer.ErrConflict)
}

func TestPruningFreesSpaceAndKeepsTheTag(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{})
	reader := w.study()
	w.publishWide("carol", "old", ids(0, 400))
	want := w.publishPair("old")
	w.same(w.result(reader, "old"), want)
	w.awaitEmpty(subject.TaskStream("study"))
	cutoff := time.Now()
	w.publishPair("new")
	w.stopBroker()
	size := func() (bytes int) {
		w.files("data/archive", func(_ string, data []byte) { bytes += len(data) })
		return bytes
	}
	before := size()
	w.startBroker()

	admin := w.admin("")
	rounds := must(admin.Select(t.Context(), archive.Selection{Before: cutoff}))(t)
	if len(rounds) != 1 || rounds[0].Tag != "old" {
		t.Fatalf("selected %+v", rounds)
	}
	w.ok(admin.Prune(t.Context(), rounds))
	_, err := reader.Replay(t.Context(), "old")
	w.fails(err, aggregator.ErrIncomplete, "pruned")
	_, err = reader.Result(t.Context(), "old", 0)
	w.fails(err, aggregator.ErrIncomplete, "pruned")
	_, err = w.tryPublish("alice", producer.Set{Tag: "old"}, ids(0, 3))
	w.fails(err, producer.ErrConflict)
	if receipt := w.publish("alice", producer.Set{Tag: "old"}, ids(0, 30)); !receipt.Pruned || receipt.Sent != 0 {
		t.Fatalf("publishing the pruned set again gave %+v", receipt)
	}
	w.same(w.replay(reader, "new"), want)
	must(admin.Verify(t.Context()))(t)
	w.stopBroker()
	if after := size(); after > before/4 {
		t.Fatalf("the archive took %d bytes before pruning and %d after", before, after)
	}
}

func TestSeveralArchivesEachKeepAFullCopy(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{Window: shortWindow})
	start := func() *archive.Service {
		return must(archive.Start(t.Context(), w.key(subject.Operator), archive.Options{Dir: w.path("east"), Name: "east", Window: shortWindow}))(t)
	}
	want := w.publishPair("before")
	w.awaitEmpty(subject.BatchStream)
	east := start() // it joins late, and copies what it missed
	_, err := archive.Start(t.Context(), w.key(subject.Operator), archive.Options{Dir: w.path("twin"), Name: "east"})
	w.fails(err, producer.ErrInput, "already running")
	w.publishPair("with")
	w.awaitEmpty(subject.BatchStream)
	w.ok(east.Close())

	last := w.stream(subject.BatchStream).LastSeq
	w.publishPair("without")
	w.ok(w.broker.Archive().Ready())
	time.Sleep(5 * shortWindow) // time for an eviction that must not happen
	if first := w.stream(subject.BatchStream).FirstSeq; first != last+1 {
		t.Fatalf("the stream starts at %d, and east has stored only up to %d", first, last)
	}
	east = start()
	w.awaitEmpty(subject.BatchStream)
	for _, name := range []string{"east", "broker"} {
		if f := must(w.admin(name).Verify(t.Context()))(t); f.Sets != 6 || f.Batches != 18 {
			t.Fatalf("archive %s has %+v", name, f)
		}
	}
	w.grant(keyauthority.GrantSpec{Name: "study"})
	w.same(w.replay(w.reader("study", ""), "before"), want)

	w.ok(east.Close())
	w.ok(archive.Forget(t.Context(), w.key(subject.Operator), "east", w.settings))
	w.publishPair("after")
	w.awaitEmpty(subject.BatchStream)
}

func TestAnArchiveMendsItselfFromAnother(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{Window: shortWindow})
	start := func() *archive.Service {
		return must(archive.Start(t.Context(), w.key(subject.Operator), archive.Options{Dir: w.path("east"), Name: "east"}))(t)
	}
	w.publish("alice", producer.Set{Tag: "r"}, ids(0, 100))
	batch := w.storedBatch("alice", 0)
	w.awaitEmpty(subject.BatchStream) // or east could mend itself from the stream
	w.ok(start().Close())
	w.damage("east", batch)
	east := start()
	defer east.Close()
	admin := w.admin("east")
	_, err := admin.Verify(t.Context())
	w.fails(err, archive.ErrCorrupt)
	w.eventually("a request reaches east", func() bool {
		if !bytes.Equal(w.storedBatch("alice", 0), batch) {
			t.Fatal("the archive served a damaged batch")
		}
		_, err := admin.Verify(t.Context())
		return err == nil
	})
}
