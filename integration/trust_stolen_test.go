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

func TestAThiefsApprovalLiftsNoRefusal(t *testing.T) {
	t.Parallel()
	w := startLiarWorld(t)
	w.agree(keyauthority.GrantSpec{Name: "study"})
	thief := must(loadKey(w.key("clinic")))(t).Client
	dealt := must(protocol.Deal.Request.Decode(w.host.Heard(liartest.KindOf(protocol.Deal))[0].Data))(t)
	secret := must(thief.Params().ParseGroupSecret(dealt.Data))(t)
	w.refuse("clinic", "study")
	const latest = 1<<30 - 1
	approval, _, err := thief.Approve(rand.Reader, secret.Terms, secret, latest)
	w.ok(err)
	w.changeKey("clinic", "changed", true)

	shown := liartest.Instead(protocol.OwnDecisions, protocol.Records{Records: [][]byte{approval.Bytes()}})
	w.host.Tell(shown, liartest.Blank(protocol.Preflight), liartest.Blank(protocol.Decide))
	receipt := w.publish("changed", producer.Set{Tag: "r"}, clinicsFew)
	w.wasTold(shown)
	if !slices.Contains(receipt.Attributes, policy.Exclude("study")) {
		t.Fatalf("the set has the attributes %v, and so does not exclude the refused grant", receipt.Attributes)
	}
}
