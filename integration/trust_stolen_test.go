package integration

import (
	"crypto/rand"
	"slices"
	"testing"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/liartest"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/tuple"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/policy"
	"github.com/vennstream/venn/producer"
)

func TestNoShareAfterATheftLetsTheThiefTestGuesses(t *testing.T) {
	t.Parallel()
	w := startLiarWorld(t)
	w.agree(keyauthority.GrantSpec{Name: "study", Reveal: crypto.Positions})
	shared := w.publishFew("before")
	w.replay(w.reader("study", ""), "before")
	thief := must(loadKey(w.key("clinic")))(t).Client
	guess := func(holder *crypto.GrantKey, tag string) ([]crypto.Shared, error) {
		theirs := w.sent(tag, "lab")
		spec := crypto.SetSpec{Tag: tag, MatchOnly: true, Recipe: must(thief.Params().ParseBatch(theirs[0]))(t).Manifest.Recipe}
		item := crypto.Item{ID: tuple.Append(nil, labsFew[len(labsFew)-1:])} // which the clinic does not have
		return holder.Intersect(append(theirs, must(thief.Encrypt(rand.Reader, spec, []crypto.Item{item}))(t)...))
	}
	old := w.assembled("study", "before")
	w.equal(len(must(guess(old, "before"))(t)), "1")

	w.changeKey("clinic", "clinic2", true)
	w.changeKey("lab", "lab2", true)
	w.propose(keyauthority.GrantSpec{Name: "fresh", Reveal: crypto.Positions})
	w.approve("fresh", "clinic2", "lab2")
	w.equal(w.sees("lab2", "fresh").Shares, "[{clinic [2]} {lab [2]}]")
	w.publish("clinic2", producer.Set{Tag: "after"}, clinicsFew)
	w.publish("lab2", producer.Set{Tag: "after"}, labsFew)

	_, err := guess(w.assembled("fresh", "after"), "after")
	w.fails(err, nil, "clinic's set uses generation 1", "no approval")
	_, err = guess(old, "after")
	w.fails(err, nil, "lab's set uses generation 2", "no approval")
	w.same(w.aligned("clinic2", "study", "before", clinicsFew), shared)
}

// refuseAndBeOverruled has the clinic refuse a grant. From then on the host shows it an
// approval that a thief has signed with its key, with the highest serial, and takes no decision.
func (w *liarWorld) refuseAndBeOverruled() {
	w.Helper()
	w.agree(keyauthority.GrantSpec{Name: "study"})
	w.refuse("clinic", "study")
	thief := must(loadKey(w.key("clinic")))(w).Client
	dealt := must(protocol.Deal.Request.Decode(w.host.Heard(liartest.KindOf(protocol.Deal))[0].Data))(w)
	secret := must(thief.Params().ParseGroupSecret(dealt.Data))(w)
	const highest = 1<<30 - 1
	approval, _, err := thief.Approve(rand.Reader, secret.Terms, secret, highest)
	w.ok(err)
	shown := liartest.Instead(protocol.OwnDecisions, protocol.Records{Records: [][]byte{approval.Bytes()}})
	w.host.Tell(shown, liartest.Blank(protocol.Preflight), liartest.Blank(protocol.Decide))
}

// excludesStudy publishes a set, and reports whether it shuts the grant out.
func (w *liarWorld) excludesStudy(key, tag string) bool {
	w.Helper()
	return slices.Contains(w.publish(key, producer.Set{Tag: tag}, ids(0, 1)).Attributes, policy.Exclude("study"))
}

func TestAThiefsApprovalLiftsNoRefusal(t *testing.T) {
	t.Parallel()
	for name, seenBefore := range map[string]bool{"shown after the change of key": false, "shown before it": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := startLiarWorld(t)
			w.refuseAndBeOverruled()
			if seenBefore && w.excludesStudy("clinic", "unaware") {
				t.Fatal("the key has not taken the approval for one of its own")
			}
			w.changeKey("clinic", "changed", true)
			if !w.excludesStudy("changed", "r") {
				t.Fatal("the new key's set does not exclude the refused grant")
			}
		})
	}
}

func TestAThiefsApprovalCannotKeepAKeyFromRefusingAgain(t *testing.T) {
	t.Parallel()
	w := startLiarWorld(t)
	w.refuseAndBeOverruled()
	w.refuse("clinic", "study")
	if !w.excludesStudy("clinic", "r") {
		t.Fatal("the set does not exclude the refused grant")
	}
}
