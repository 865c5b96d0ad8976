package integration

import (
	"archive/zip"
	"bytes"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/broker"
	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/server"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/atomicfile"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

// Each file testdata/*.zip is all that the users of one format version had
// stored: the authority, key files, the broker's folder with work under way,
// and a backup. Add a file when a format changes, and never replace one.
var newGolden = flag.String("golden", "", "write the stored deployment to this new `file`")

func TestStoredDeploymentsStillOpen(t *testing.T) {
	t.Parallel()
	if *newGolden != "" {
		writeGolden(t, *newGolden)
	}
	paths := must(filepath.Glob("testdata/*.zip"))(t)
	if len(paths) == 0 {
		t.Fatal("there is no stored deployment")
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) { openGolden(t, path) })
	}
}

func writeGolden(t *testing.T, path string) {
	w := startWorld(t, archive.Options{})
	w.grant(keyauthority.GrantSpec{Name: "study", Share: true, Policy: "NOT secret"})
	w.grant(keyauthority.GrantSpec{Name: "gone", Reveal: crypto.Count})
	w.ok(w.authority.Revoke("gone"))
	w.ok(w.authority.Sync(t.Context(), w.settings))
	stop, reader := w.work("study", aggregator.WorkerOptions{}), w.reader("study", "")
	w.publishPair("done")
	w.ok(os.WriteFile(w.path("order"), []byte(strings.Join(w.result(reader, "done"), "\n")), 0o600))
	w.publish("alice", producer.Set{Tag: "denied", Attributes: []string{"secret"}}, ids(0, 3))
	w.publish("alice", producer.Set{Tag: "half"}, ids(0, 30))
	w.awaitEmpty(subject.TaskStream("study"))
	w.ok(stop())
	w.publishPair("queued")
	w.storeConsortium()
	w.storeNetwork()
	w.ok(os.WriteFile(w.path("backup"), w.backup().Bytes(), 0o600))
	w.stopBroker()

	w.ok(os.Remove(w.path("data/reserve"))) // it holds nothing, and is made again
	var zipped bytes.Buffer
	z := zip.NewWriter(&zipped)
	w.ok(z.AddFS(os.DirFS(w.dir)))
	w.ok(z.Close())
	f := must(os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o644))(t)
	must(f.Write(zipped.Bytes()))(t)
	w.ok(f.Close())
}

func openGolden(t *testing.T, path string) {
	address := freeAddress(t)
	w := &world{TB: t, dir: t.TempDir(), settings: config.Connection{URL: "nats://" + address, Timeout: patience}}
	z := must(zip.OpenReader(path))(t)
	defer z.Close()
	w.ok(os.CopyFS(w.dir, z))
	w.authority = must(keyauthority.Open(w.path("ta"), nil))(t)
	w.options = server.Options{Listen: address, Archive: archive.Options{Dir: w.path("data")}}
	w.startBroker()
	want, order := ids(20, 30), strings.Fields(string(must(os.ReadFile(w.path("order")))(t)))
	w.same(order, want)

	reader := w.reader("study", "")
	if !slices.Equal(w.result(w.reader("bob", "study"), "done"), order) || !slices.Equal(w.replay(reader, "done"), order) {
		t.Fatal("the stored result, or its replay, has another order")
	}
	_, err := reader.Result(t.Context(), "denied", 0)
	w.fails(err, aggregator.ErrDenied)
	_, err = broker.Status(t.Context(), w.key("gone"), w.settings, broker.Query{})
	w.fails(err, broker.ErrRefused)
	if sent := w.publish("alice", producer.Set{Tag: "done"}, ids(0, 30)).Sent; sent != 0 {
		t.Fatal("the stored set was not recognised")
	}
	w.work("study", aggregator.WorkerOptions{})
	w.publish("bob", producer.Set{Tag: "half"}, ids(20, 45))
	w.same(w.result(reader, "half"), want)
	w.same(w.result(reader, "queued"), want)

	held := atomicfile.Vacant(w.key("clinic")) != nil // from version 2 on
	if held {
		w.openConsortium()
		w.ok(w.tryJoin("shop", "shop", ""))
	}
	network := atomicfile.Vacant(w.key("net")) != nil // from version 3 on
	if network {
		w.openNetwork()
	}

	w.stopBroker()
	w.options.Archive.Dir = w.path("restored")
	must(archive.Restore(t.Context(), w.path("restored"), "", bytes.NewReader(must(os.ReadFile(w.path("backup")))(t))))(t)
	w.startBroker()
	w.grant(keyauthority.GrantSpec{Name: "later"})
	w.same(w.replay(w.reader("later", ""), "done"), want)
	if held {
		w.replay(w.reader("approved", ""), "1")
		w.openConsortium()
		w.grant(keyauthority.GrantSpec{Name: "links", Reveal: crypto.Count})
		w.equal(must(w.reader("links", "").Replay(t.Context(), "linked"))(t).Count, "1")
	}
	if network {
		for grant, tag := range map[string]string{"net": "named", "census": "counted", "fast": "dedicated"} {
			must(w.reader(grant, "").Replay(t.Context(), tag))(t)
		}
		w.openNetwork()
	}
}

// storeConsortium adds held keys, an approved and a refused grant, a series, a
// linked round, a retracted set and an invitation that has yet to be used.
func (w *world) storeConsortium() {
	w.invite(members...)
	w.ok(w.authority.Invite("shop", w.invitation("shop"), keyauthority.InviteOptions{ValidFor: 100 * 365 * 24 * time.Hour}))
	w.agree(keyauthority.GrantSpec{Name: "approved", Reveal: crypto.Positions, IDColumns: []string{"id"}})
	w.agree(keyauthority.GrantSpec{Name: "refused"})
	w.refuse("lab", "refused")
	for _, tag := range []string{"0", "1"} {
		w.publishBy("clinic", "lab", producer.Set{Tag: tag, Series: "daily"})
	}
	w.replay(w.reader("approved", ""), "1")
	w.ok(os.WriteFile(w.path("aligned"), []byte(fmt.Sprint(w.aligned("clinic", "approved", "1", ids(0, 30)))), 0o600))
	for _, client := range []string{"alice", "bob"} { // these agree on the phone alone
		person := []string{client + "@home.example", "+442070000000"}
		set := producer.Set{Tag: "linked", Rules: "contact", IDColumns: []string{"email", "phone"}}
		must(w.producer(client).Publish(w.Context(), set, func(yield func(producer.Record, error) bool) { yield(idOnly(person), nil) }))(w)
	}
	w.publishMembers("retracted")
	w.ok(w.producer("lab").Retract(w.Context(), "retracted"))
}

func (w *world) openConsortium() {
	order := string(must(os.ReadFile(w.path("aligned")))(w))
	w.equal(w.aligned("lab", "approved", "1", ids(20, 45)), order)
	w.noReplay("refused", "1", crypto.ErrDenied, "lab refused")
	w.noReplay("approved", "retracted", crypto.ErrIncomplete, "lab")
	w.publish("clinic", producer.Set{Tag: "2", Series: "daily"}, ids(22, 35))
	w.publish("lab", producer.Set{Tag: "2", Series: "daily"}, ids(20, 45))
	w.replay(w.reader("approved", ""), "2")
	w.same(w.aligned("lab", "approved", "2", ids(20, 45)), ids(22, 35))
}
