package integration

import (
	"slices"
	"strings"
	"testing"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/liartest"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

// The holders in this file have approved no terms, so the round's ballot is all that protects them.

// while returns the condition that a round's progress, as the host last saw it, is in one of some states.
func (w *liarWorld) while(tag string, states ...status.State) func(*liartest.Request) bool {
	return func(*liartest.Request) bool {
		for _, r := range slices.Backward(w.host.Heard(liartest.WriteWork)) {
			if record, err := protocol.RoundFormat.Decode(r.Data); err == nil && strings.HasSuffix(r.Subject, "."+tag) {
				return slices.Contains(states, record.State)
			}
		}
		return slices.Contains(states, status.Queued)
	}
}

// underTwoBallots publishes round "r", and then has the clinic change to the key "changed".
// The approvals from before and those from after both open the round.
func (w *liarWorld) underTwoBallots() (shared []string, ballots [][32]byte) {
	w.Helper()
	w.agree(keyauthority.GrantSpec{Name: "study", Reveal: crypto.Positions})
	shared = w.publishFew("r")
	w.changeKey("clinic", "changed", false)
	w.approve("study", "changed", "lab")
	return shared, w.host.Ballots("study")
}

func TestAHostThatSwapsTheBallotReadsNoCountAndNoPositions(t *testing.T) {
	t.Parallel()
	w := startLiarWorld(t)
	w.agree(keyauthority.GrantSpec{Name: "study", Reveal: crypto.Positions})
	w.workInTurn()

	w.host.Tell(liartest.StandInBallot.When(w.while("joining", status.Joining)))
	w.publishFew("joining")
	w.noResult("study", "", "joining", patience, aggregator.ErrFailed, "other approvals")
	w.runRound("study", "joining")

	w.host.StopLying()
	shared := w.publishFew("done")
	w.same(w.aligned("lab", "study", "done", labsFew), shared)
	w.runRound("study", "done")
	for _, lie := range []liartest.Lie{liartest.StandInBallot, liartest.FalseRefusal} {
		w.host.Tell(lie, liartest.UnclosedProgress)
		w.runRound("study", "done")
	}
	w.wasTold(liartest.StandInBallot, liartest.FalseRefusal, liartest.UnclosedProgress)
	w.opensNothing(w.terms("study"))
}

func TestStandInsSetsCannotMakeTheClientsResult(t *testing.T) {
	t.Parallel()
	w := startLiarWorld(t)
	w.agree(keyauthority.GrantSpec{Name: "study", Reveal: crypto.Positions})
	own := map[string][]string{"clinic": ids(0, 4), "lab": ids(10, 14)}
	for client, set := range own {
		w.publish(client, producer.Set{Tag: "r", Grant: "study"}, set)
	}
	w.host.Tell(liartest.StandInBallot.When(w.while("r", status.Queued, status.Indexing)))
	w.workInTurn()
	w.runRound("study", "r")
	for client, set := range own {
		w.noResult(client, "study", "r", 0, aggregator.ErrFailed, "other approvals")
		w.noAlignment(client, set, aggregator.ErrFailed)
	}
}

func TestARoundUnderTwoBallotsFailsAndDoesNotShrink(t *testing.T) {
	t.Parallel()
	w := startLiarWorld(t)
	shared, ballots := w.underTwoBallots()
	w.host.Tell(liartest.NameBallot(ballots[1]).When(w.while("r", status.Indexing)))
	w.workInTurn()
	w.runRound("study", "r")
	w.noResult("study", "", "r", 0, aggregator.ErrFailed, "other approvals")

	w.host.StopLying()
	w.replay(w.reader("study", ""), "r")
	w.same(w.aligned("lab", "study", "r", labsFew), shared)
}

func TestAChunkOfAnotherBallotIsNotTakenForTheResults(t *testing.T) {
	t.Parallel()
	w := startLiarWorld(t)
	_, ballots := w.underTwoBallots()
	var digests []string
	for _, ballot := range ballots {
		w.host.Tell(liartest.NameBallot(ballot))
		w.replay(w.reader("study", ""), "r")
		a := producer.Alignment{Grant: "study", Tag: "r"}
		clinic, lab := must(w.tryAlign(t.Context(), "changed", a, labelled(clinicsFew)))(t), must(w.tryAlign(t.Context(), "lab", a, labelled(labsFew)))(t)
		if clinic.digest != lab.digest || !slices.Equal(clinic.ids, lab.ids) || slices.Contains(digests, lab.digest) {
			t.Fatalf("after the digests %q the clients align as %v and %v", digests, clinic, lab)
		}
		digests = append(digests, lab.digest)
	}
	w.host.Tell(liartest.Earlier(liartest.ReadChunk))
	w.noAlignment("lab", labsFew, crypto.ErrIncomplete, "a chunk was made under other approvals")
}

// This keeps the other tests honest: where the authority has made the keys, the host reads.
func TestTheHostOpensWhatIsSealedWithKeysThatItMade(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{})
	host := liartest.Start(t, w.options.Listen, w.path("ta"))
	w.settings.URL = host.URL
	w.grant(keyauthority.GrantSpec{Name: "study", Share: true})
	w.publish("alice", producer.Set{Tag: "r"}, clinicsFew)
	w.publish("bob", producer.Set{Tag: "r"}, labsFew)
	w.replay(w.reader("study", ""), "r")
	opened := strings.Join(host.Pry(must(loadKey(w.key("study")))(t).Grant.Grant()), "\n")
	for _, want := range []string{"a batch of 6 items", "a chunk", "a closing record with the count 4"} {
		if !strings.Contains(opened, want) {
			t.Errorf("the host has not opened %s, but only:\n%s", want, opened)
		}
	}
}
