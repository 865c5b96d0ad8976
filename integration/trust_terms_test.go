package integration

import (
	"strings"
	"testing"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/journal"
	"github.com/vennstream/venn/internal/liartest"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/policy"
	"github.com/vennstream/venn/producer"
)

func TestPublishingFollowsOnlyTheTermsThatTheClientApproved(t *testing.T) {
	t.Parallel()
	w := startLiarWorld(t)
	w.agree(keyauthority.GrantSpec{Name: "study", IDColumns: byEmail})
	w.host.Tell(liartest.RivalTerms)
	for _, key := range []string{"clinic", w.withoutJournal("lab")} {
		_, _, err := w.producer(key).GrantRecipe(t.Context(), "study")
		w.fails(err, journal.ErrOtherProposal)
		_, err = w.tryPublish(key, producer.Set{Tag: "r", Grant: "study"}, ids(0, 3))
		w.fails(err, journal.ErrOtherProposal)
	}
	w.equal(len(w.host.Manifests("r")), "0")
	if g := w.sees("clinic", "study"); g.Problem == "" || g.Fingerprint != "" || len(g.IDColumns) > 0 {
		t.Fatalf("the rival terms are shown as %+v", g)
	}
}

func TestFollowingUnapprovedTermsWarnsAndNamesTheirColumns(t *testing.T) {
	t.Parallel()
	w := startLiarWorld(t)
	w.propose(keyauthority.GrantSpec{Name: "study", IDColumns: byEmail})
	w.approve("study", "lab")
	w.publish("lab", producer.Set{Tag: "r", Grant: "study"}, ids(0, 1))
	w.equal(w.warned.count("has not approved"), "0")

	w.host.Tell(liartest.RivalTerms)
	var said []string
	set := producer.Set{Tag: "r", Grant: "study", OnWarning: func(text string) { said = append(said, text) }}
	_, err := w.tryPublish("clinic", set, ids(0, 1))
	w.fails(err, producer.ErrInput) // the records have one column
	if text := strings.Join(said, "\n"); !strings.Contains(text, "clinic has not approved grant study") || !strings.Contains(text, `["email" "ssn"]`) {
		t.Fatalf("the warnings are %q", said)
	}
}

func TestNarrowTermsUnderARefusedNameLiftNoRefusal(t *testing.T) {
	t.Parallel()
	w := startLiarWorld(t)
	w.agree(keyauthority.GrantSpec{Name: "study"})
	w.publishFew("before")
	kept := w.assembled("study", "before")
	w.equal(len(must(kept.Intersect(w.sent("before", members...)))(t)), "4")
	w.refuse("clinic", "study")

	for _, name := range []string{"study", "STUDY"} {
		narrow := w.host.Terms(crypto.GrantSpec{Name: name, Clients: members, Policy: must(policy.Parse("purpose:audit"))(t), Reveal: crypto.Count})
		w.host.Tell(liartest.Show(narrow), liartest.Blank(protocol.Preflight), liartest.Blank(protocol.OwnDecisions))
		w.fails(w.party("clinic").Approve(t.Context(), name, narrow.Fingerprint()), journal.ErrOtherProposal)

		tag := "after-" + name
		w.publishFew(tag)
		_, err := kept.Intersect(w.sent(tag, members...))
		w.fails(err, crypto.ErrDenied, "clinic's set excludes grant study")
	}
}

func TestARefusalThatTheHostDropsIsShownAsMissingAndStillBinds(t *testing.T) {
	t.Parallel()
	w := startLiarWorld(t)
	w.agree(keyauthority.GrantSpec{Name: "study"})
	w.host.Tell(liartest.Blank(protocol.Decide))
	answered := w.refuse("clinic", "study").Grant
	listed := must(w.party("clinic").Grants(t.Context()))(t)[0]
	w.equal([]any{answered.RefusalMissing, answered.State, answered.Refused}, "[true approved []]")
	w.equal([]any{listed.RefusalMissing, listed.State, listed.Refused}, "[true approved []]")

	w.publishFew("r")
	w.noReplay("study", "r", crypto.ErrDenied, "clinic's set excludes grant study")

	w.host.StopLying()
	if g := w.sees("clinic", "study"); g.RefusalMissing || g.State != status.GrantRefused {
		t.Fatalf("after the next contact with an honest host the grant is %+v", g)
	}
}

func TestAHostThatHidesASetIsSentNoSecondUnderItsTag(t *testing.T) {
	t.Parallel()
	w := startLiarWorld(t)
	sets := []producer.Set{{Tag: "plain"}, {Tag: "chained", Series: "daily"}}
	for _, set := range sets {
		w.publish("clinic", set, ids(0, 3))
	}
	w.host.Tell(liartest.AlwaysFree()...)
	tryAgain := func(key string) {
		for _, set := range sets {
			before := len(w.host.Manifests(set.Tag))
			_, err := w.tryPublish(key, set, ids(0, 4))
			w.fails(err, producer.ErrConflict)
			if after := len(w.host.Manifests(set.Tag)); before == 0 || after != before {
				t.Fatalf("%s has sent %d claims and batches for round %s, and before it had sent %d", key, after, set.Tag, before)
			}
		}
	}
	tryAgain("clinic")
	w.changeKey("clinic", "changed", false)
	tryAgain("changed")
}

func TestAClaimFromBeforeARefusalBringsNoSetBack(t *testing.T) {
	t.Parallel()
	w := startLiarWorld(t)
	w.agree(keyauthority.GrantSpec{Name: "study"})
	w.host.Tell(liartest.Blank(protocol.Claim))
	_, err := w.tryPublish("clinic", producer.Set{Tag: "r"}, clinicsFew)
	kept := w.host.Manifests("r")
	if err == nil || len(kept) == 0 {
		t.Fatalf("the first attempt gave %v, and the host kept %d manifests", err, len(kept))
	}
	w.host.StopLying()
	w.refuse("clinic", "study")
	w.host.Tell(liartest.Instead(protocol.Claim, protocol.Holdings{Manifest: kept[0].Bytes()}))
	_, err = w.tryPublish("clinic", producer.Set{Tag: "r"}, clinicsFew)
	w.fails(err, producer.ErrConflict, "before grant study was refused")
	w.equal(len(w.sent("r", "clinic")), "0")
}
