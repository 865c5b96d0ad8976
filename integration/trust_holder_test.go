package integration

import (
	"crypto/rand"
	"testing"
	"time"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/consent"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/keyring"
	"github.com/vennstream/venn/internal/liartest"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/tuple"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

const holdersWarning = "has approved no terms"

func TestAHolderThatApprovedComputesUnderNoOtherTermsUntilItApprovesAgain(t *testing.T) {
	t.Parallel()
	w := startLiarWorld(t)
	w.agreeWithHolder(keyauthority.GrantSpec{Name: "study"})
	w.publishFew("first")
	w.host.Tell(liartest.StandInBallot)
	w.noReplay("study", "first", keyring.ErrUnapproved)
	w.host.StopLying()

	w.workInTurn()
	w.changeKey("clinic", "changed", false)
	w.approve("study", "changed", "lab")
	w.publish("changed", producer.Set{Tag: "second"}, clinicsFew)
	w.publish("lab", producer.Set{Tag: "second"}, labsFew)
	present := w.sees("study", "study")
	w.equal(present.HolderApproved, "false")
	const patient = 6 // more tries than a task has for an error of its own
	w.eventually("the worker has asked for the approval again and again", func() bool { return w.warned.count(present.Fingerprint) > 2*patient })
	w.noResult("study", "", "second", 0, crypto.ErrIncomplete)

	w.approve("study", "study")
	w.same(w.result(w.reader("study", ""), "second"), plain(clinicsFew, labsFew))
	w.equal(w.warned.count(holdersWarning), "0")
}

func TestAHolderThatApprovedNothingWorksAndWarnsOnce(t *testing.T) {
	t.Parallel()
	w := startLiarWorld(t)
	w.agree(keyauthority.GrantSpec{Name: "study"})
	w.work("study", aggregator.WorkerOptions{})
	shared := w.publishFew("r")
	w.same(w.result(w.reader("study", ""), "r"), shared)
	w.equal(w.warned.count(holdersWarning), "1")
}

func TestAHolderApprovesEarlierTermsByTheirFingerprint(t *testing.T) {
	t.Parallel()
	w := startLiarWorld(t)
	shared, _ := w.underTwoBallots()
	w.approve("study", "study")
	w.noReplay("study", "r", keyring.ErrUnapproved)

	earlier := w.sees("lab", "study").EarlierFingerprints
	w.equal(len(earlier), "1")
	w.fails(w.party("study").Approve(t.Context(), "study", earlier[0]+"0"), consent.ErrFingerprint)
	w.ok(w.party("study").Approve(t.Context(), "study", earlier[0]))
	w.replay(w.reader("study", ""), "r")
	w.same(w.aligned("lab", "study", "r", labsFew), shared)
}

func TestAWorkerSealsNoSecondResultFromOtherSetsWithoutAReplay(t *testing.T) {
	t.Parallel()
	w := startLiarWorld(t)
	w.agreeWithHolder(keyauthority.GrantSpec{Name: "study", Reveal: crypto.Count, Share: true})
	stop := w.workInTurn()
	w.publishFew("r")
	w.equal(must(w.reader("lab", "study").Result(t.Context(), "r", patience))(t).Count, "4")
	w.runRound("study", "r")
	w.ok(stop())

	// The lab and the host would learn whether the clinic has one ID.
	lab := must(loadKey(w.key("lab")))(t).Client
	spec := crypto.SetSpec{Tag: "r", Recipe: w.host.Manifests("r")[0].Recipe}
	probe := must(lab.Encrypt(rand.Reader, spec, []crypto.Item{{ID: tuple.Append(nil, clinicsFew[:1])}}))(t)
	w.host.Tell(w.host.Substitute(probe[0])...)
	w.host.Erase("study", "r")
	w.workInTurn()
	w.runRound("study", "r")
	w.noResult("lab", "study", "r", 0, aggregator.ErrFailed, "has computed this round before")

	w.equal(must(w.reader("study", "").Replay(t.Context(), "r"))(t).Count, "1")
}

func TestAHostThatChangesTheRosterGetsNoSecondResult(t *testing.T) {
	t.Parallel()
	w := startLiarWorld(t)
	w.invite("shop")
	w.agreeWithHolder(quorumSpec(time.Hour, "clinic", "lab", "shop"))
	w.submitInTime("r", "clinic", "lab", "shop")
	w.work("net", aggregator.WorkerOptions{})
	w.countsOnly(w.netResult("r"), "clinic", "lab", "shop")
	for words, roster := range map[string][]string{"computed this round before": {"clinic", "lab"}, "the quorum is 2": {"lab"}} {
		w.eventually("the workers are idle", func() bool { return w.host.Idle("net") })
		w.host.Erase("net", "r")
		w.host.Tell(liartest.Instead(protocol.GetRoster, protocol.Roster{Clients: roster}))
		w.host.Requeue("net", "r")
		w.noResult("net", "", "r", patience, aggregator.ErrFailed, words)
	}
}
