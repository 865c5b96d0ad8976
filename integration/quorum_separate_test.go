package integration

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

// startSeparate has a worker give alice, bob and carol their pseudonyms.
func startSeparate(t *testing.T, opts archive.Options) *world {
	t.Parallel()
	w := startWorld(t, opts)
	w.grant(keyauthority.GrantSpec{Name: "net", Clients: []string{"alice", "bob", "carol"}, Reveal: crypto.Pseudonyms})
	w.work("net", aggregator.WorkerOptions{})
	return w
}

// partsFor counts the parts of a reader's result of the round "r".
func (w *world) partsFor(reader string) int {
	w.Helper()
	return w.count(subject.ResultStream, subject.Result("net", "r", reader, subject.Any))
}

func TestARoundOfPseudonymsStaysOpenAndOutlivesARetraction(t *testing.T) {
	w := startSeparate(t, archive.Options{Window: time.Second}) // so that upkeep runs often
	w.submitInTime("r", "alice")
	before, _ := w.pseudonyms("alice", "r", idsOf("alice"))
	w.eventually("the round rests", func() bool { return w.netProgress("net", "r").State == status.Waiting })
	w.equal(w.netProgress("net", "r"), "open for bob, carol; no client waits for another")

	// Another recipe fails no round, so it gets only a warning.
	_, warnings := w.submit("bob", producer.Set{Tag: "r", Grant: "net", Normalize: []producer.Normalizer{"id=lower"}})
	w.equal(strings.Contains(warnings, "pseudonyms will not be comparable with alice's"), "true")
	w.pseudonyms("bob", "r", idsOf("bob"))
	w.ok(w.producer("bob").Retract(t.Context(), "r"))
	w.equal(w.partsFor("bob"), "0")
	w.noResult("bob", "net", "r", patience, crypto.ErrIncomplete, "will stay so")
	w.noResult("carol", "net", "r", 0, crypto.ErrIncomplete, "after 0s: open for carol;")

	w.awaitEmpty(subject.BatchStream) // upkeep has been round
	w.submitInTime("r", "carol")
	known := newRegister()
	known.enter(t, before)
	for _, client := range []string{"carol", "alice"} {
		byID, _ := w.pseudonyms(client, "r", idsOf(client))
		known.enter(t, byID)
	}
	w.netReplay("r")
	w.equal(w.partsFor("bob"), "0")
}

func TestEachClientsPseudonymsExpireByThemselves(t *testing.T) {
	const keep = 2 * time.Second
	w := startSeparate(t, archive.Options{KeepResults: keep})
	w.submitInTime("r", "alice")
	w.eventually("alice has a result", func() bool { return w.partsFor("alice") > 0 })
	time.Sleep(keep / 2) // so that the two results are not due together
	published := time.Now()
	w.submitInTime("r", "bob")
	w.eventually("bob has a result", func() bool { return w.partsFor("bob") > 0 })
	w.eventually("bob's result has expired", func() bool { return w.partsFor("bob") == 0 })
	if kept := time.Since(published); kept < keep {
		t.Errorf("bob's result went with alice's, after %s", kept)
	}
	w.equal(fmt.Sprint(w.partsFor("alice"), w.netProgress("net", "r").Missing), "0 [carol]")
}
