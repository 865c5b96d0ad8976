package integration

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

// With these graces, who is in a round does not depend on the speed of the machine.
const (
	noGrace      = time.Nanosecond
	endlessGrace = 24 * time.Hour
)

// quorumSpec is that of the grant "net", with a quorum of two.
func quorumSpec(grace time.Duration, clients ...string) keyauthority.GrantSpec {
	return keyauthority.GrantSpec{
		Name: "net", Clients: clients, Policy: "NOT secret", Reveal: crypto.Overlaps, Share: true, Quorum: 2, Grace: grace,
	}
}

// idsOf gives each client a set of its own, which overlaps those of the others.
func idsOf(client string) []string {
	from := int(client[0]+client[len(client)-1]) % 7
	return ids(from, 2*from+8)
}

// submit publishes a client's own IDs, and returns its receipt and its warnings.
func (w *world) submit(client string, set producer.Set) (*producer.Receipt, string) {
	w.Helper()
	var warnings []string
	set.BatchSize, set.OnWarning = 8, func(warning string) { warnings = append(warnings, warning) }
	receipt := w.publish(client, set, idsOf(client))
	return receipt, strings.Join(warnings, "\n")
}

// submitInTime has clients publish for "net", with nothing to be warned of.
func (w *world) submitInTime(tag string, clients ...string) {
	w.Helper()
	for _, client := range clients {
		receipt, warnings := w.submit(client, producer.Set{Tag: tag, Grant: "net"})
		w.equal(fmt.Sprint(receipt.Late, warnings), "[]")
	}
}

// countsOnly checks a result against the plain overlaps of some clients, and returns who was left out.
func (w *world) countsOnly(res *aggregator.Result, clients ...string) (leftOut []string) {
	w.Helper()
	var sets [][]string
	for _, client := range clients {
		sets = append(sets, idsOf(client))
	}
	// A set that did not name the grant gives its size as a bound.
	got := strings.ReplaceAll(fmt.Sprint(w.overlapRows(res, nil)), "at most ", "")
	want := plainOverlaps(clients, sets)
	for _, left := range res.Overlaps.LeftOut {
		leftOut = append(leftOut, left.Client+":"+string(left.Why))
		want = append(want, fmt.Sprintf("%s,%s,", left.Why, left.Client))
	}
	w.equal(got, fmt.Sprint(want))
	return leftOut
}

func (w *world) netResult(tag string) *aggregator.Result {
	w.Helper()
	return must(w.reader("net", "").Result(w.Context(), tag, patience))(w)
}

func (w *world) netReplay(tag string) *aggregator.Result {
	w.Helper()
	return must(w.reader("net", "").Replay(w.Context(), tag))(w)
}

// netProgress returns a round under "net", as the holder of a key sees it.
func (w *world) netProgress(key, tag string) status.Progress {
	w.Helper()
	conn, id := w.connect(key)
	defer conn.Close()
	all := must(protocol.ReadStatus(w.Context(), conn, id, tag, 1))(w).Rounds[0].Progress
	return all[slices.IndexFunc(all, func(p status.Progress) bool { return p.Grant == "net" })]
}

// restoreFromBackup loses the broker's machine, and starts another.
func (w *world) restoreFromBackup() {
	w.Helper()
	backup := w.backup()
	w.stopBroker()
	w.ok(os.RemoveAll(w.path("data")))
	must(archive.Restore(w.Context(), w.path("data"), "", backup))(w)
	w.startBroker()
}

func TestARoundGoesOnWithoutLateDeniedAndUnusableClients(t *testing.T) {
	t.Parallel()
	for _, kind := range []string{"issued", "approved", "dedicated"} {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			spec := quorumSpec(noGrace, "shop", "clinic", "mill", "lab", "farm")
			spec.Dedicated = kind == "dedicated"
			w := startNetwork(t, spec, kind == "issued")
			// Neither of these sets counts for the quorum, or binds the others to its recipe.
			odd := producer.Set{Tag: "r", Normalize: []producer.Normalizer{"id=lower"}}
			want := "[shop:denied mill:late farm:late]"
			if spec.Dedicated {
				w.submit("farm", odd)
				want = "[shop:denied mill:late farm:unusable]"
			}
			odd.Attributes, odd.Series = []string{"secret"}, "daily"
			w.submit("shop", odd)
			w.submitInTime("r", "clinic")
			w.noReplay("net", "r", crypto.ErrIncomplete, "mill, lab", "the quorum of 2 needs 1 more")
			w.submitInTime("r", "lab")
			w.equal(w.countsOnly(w.netResult("r"), "clinic", "lab"), want)

			receipt, warnings := w.submit("mill", producer.Set{Tag: "r", Grant: "net"})
			w.equal(receipt.Late, "[net]")
			w.equal(strings.HasPrefix(warnings, `this set is late for grant net, which closed round "r"`), "true")
			w.equal(w.countsOnly(must(w.reader("mill", "net").Result(t.Context(), "r", 0))(t), "clinic", "lab"), want)
			w.submitInTime("r", "clinic") // again, after the close

			w.restoreFromBackup()
			w.equal(w.countsOnly(w.netReplay("r"), "clinic", "lab"), want)
			p := w.netProgress("lab", "r")
			w.equal(fmt.Sprint(p.State, p.Roster.Closed, p.Roster.Awaited, p.Roster.Late[0]), "donetrue []mill")
		})
	}
}

func TestARoundClosesAtOnceWhenAllHavePublished(t *testing.T) {
	t.Parallel()
	w := startNetwork(t, quorumSpec(endlessGrace, "clinic", "lab", "shop"), true)
	began := time.Now()
	w.submitInTime("r", "shop", "clinic")
	p := w.netProgress(subject.Operator, "r")
	w.equal(fmt.Sprint(p.State, p.Roster.Closed, p.Roster.In, p.Roster.Awaited), "waitingfalse [clinic shop] [lab]")
	if ends := p.Roster.Closes.Add(-endlessGrace); ends.Before(began) || ends.After(time.Now()) {
		t.Errorf("the grace ends at %s", p.Roster.Closes)
	}
	w.noResult("net", "", "r", 0, crypto.ErrIncomplete, "waiting for lab (the grace ends at")
	w.noReplay("net", "r", crypto.ErrIncomplete, "waiting for lab (the grace ends at")
	w.equal(w.stream(subject.TaskStream("net")).LastSeq, "0")

	_, err := w.tryPublish("lab", producer.Set{Tag: "r", Grant: "net", Series: "daily"}, idsOf("lab"))
	w.fails(err, crypto.ErrInput, "the same series", "the tag is still free")
	_, err = w.tryPublish("lab", producer.Set{Tag: "r", Grant: "net", Attributes: []string{"secret"}}, idsOf("lab"))
	w.fails(err, crypto.ErrDenied, "under grant net this set would be")
	w.submitInTime("r", "lab")
	w.equal(w.countsOnly(w.netResult("r"), "clinic", "lab", "shop"), "[]")
}

func TestALateSetServesOtherGrantsAndItsRemovalSparesTheRound(t *testing.T) {
	t.Parallel()
	w := startNetwork(t, quorumSpec(noGrace, "clinic", "lab", "shop"), true)
	w.grant(keyauthority.GrantSpec{Name: "pair", Clients: []string{"lab", "shop"}, Reveal: crypto.Count})
	w.submitInTime("r", "clinic", "lab")
	w.netResult("r")
	receipt, warnings := w.submit("shop", producer.Set{Tag: "r"})
	w.equal(fmt.Sprint(receipt.Late, strings.Count(warnings, "late for grant net")), "[net] 1")
	shared := must(w.reader("pair", "").Replay(t.Context(), "r"))(t).Count
	w.equal(shared, fmt.Sprint(len(plain(idsOf("lab"), idsOf("shop")))))

	w.ok(w.producer("shop").Retract(t.Context(), "r"))
	w.equal(w.countsOnly(must(w.reader("net", "").Result(t.Context(), "r", 0))(t), "clinic", "lab"), "[shop:late]")
	w.equal(w.countsOnly(w.netReplay("r"), "clinic", "lab"), "[shop:late]")

	// The roster stands, so a round does not close anew without a set that it has lost.
	w.ok(w.producer("lab").Retract(t.Context(), "r"))
	w.noResult("net", "", "r", patience, crypto.ErrIncomplete, "will stay so", "lab (it retracted its set)")
	w.restoreFromBackup()
	w.noReplay("net", "r", crypto.ErrIncomplete, "lab (it retracted its set)")
	w.equal(w.netProgress("net", "r").Roster.In, "[clinic lab]")
}

func TestASetThatIsRetractedBeforeTheCloseIsLate(t *testing.T) {
	t.Parallel()
	w := startNetwork(t, quorumSpec(noGrace, "clinic", "lab", "shop"), true)
	w.submitInTime("r", "shop")
	w.ok(w.producer("shop").Retract(t.Context(), "r"))
	w.submitInTime("r", "clinic")
	w.noResult("net", "", "r", 0, crypto.ErrIncomplete, "after 0s: waiting for lab (the quorum of 2 needs 1 more)")
	w.submitInTime("r", "lab")
	w.equal(w.countsOnly(w.netResult("r"), "clinic", "lab"), "[shop:late]")
}

func TestAGrantThatComesAfterItsSetsGoesByTheirTimes(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{})
	for _, client := range []string{"carol", "alice", "bob"} {
		w.submit(client, producer.Set{Tag: "replayed"})
		w.submit(client, producer.Set{Tag: "queued"})
	}
	w.restoreFromBackup()
	w.grant(quorumSpec(noGrace, "alice", "bob", "carol"))
	w.equal(w.countsOnly(w.netReplay("replayed"), "alice", "carol"), "[bob:late]")
	w.work("net", aggregator.WorkerOptions{})
	w.eventually("the other round is done", func() bool { return w.netProgress("net", "queued").State == status.Done })
	w.equal(w.countsOnly(w.netResult("queued"), "alice", "carol"), "[bob:late]")
}

func TestARoundClosesThoughTheBrokerWasDownAtTheEndOfTheGrace(t *testing.T) {
	t.Parallel()
	w := startNetwork(t, quorumSpec(time.Second, "clinic", "lab", "shop"), true)
	w.submitInTime("r", "clinic", "lab")
	ends := w.netProgress("net", "r").Roster.Closes
	w.stopBroker()
	w.eventually("the grace has ended", func() bool { return time.Now().After(ends) })
	w.startBroker()
	w.eventually("the round is done", func() bool { return w.netProgress("net", "r").State == status.Done })
	w.equal(w.netProgress("net", "r").Roster.Closes, ends.String())
	w.equal(w.countsOnly(w.netResult("r"), "clinic", "lab"), "[shop:late]")
}

func TestAQuorumExcusesNoApprovalAndNoRefusal(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{})
	w.invite("clinic", "lab", "shop")
	w.propose(quorumSpec(noGrace, "clinic", "lab", "shop"))
	w.approve("net", "clinic", "lab")
	w.work("net", aggregator.WorkerOptions{})
	w.submitInTime("r", "clinic", "lab")
	w.noReplay("net", "r", crypto.ErrIncomplete, "waiting for the approval of shop")
	w.approve("net", "shop")
	w.equal(w.countsOnly(w.netResult("r"), "clinic", "lab"), "[shop:late]")

	w.submitInTime("open", "clinic")
	w.refuse("shop", "net")
	w.noReplay("net", "open", crypto.ErrDenied, "shop refused grant net")
	w.noReplay("net", "r", crypto.ErrDenied, "shop refused grant net")
}
