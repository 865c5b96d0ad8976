package ledger_test

import (
	"testing"
	"time"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/policy"
)

// newNetwork has clinic, lab and shop, and proposes "study" over them.
func newNetwork(t *testing.T, reveal crypto.Reveal, quorum int) *fixture {
	f, s := newFixture(t, "clinic", "lab", "shop"), spec("study", "NOT secret")
	s.Clients, s.Reveal = []string{"clinic", "lab", "shop"}, reveal
	s.Quorum, s.Grace = quorum, time.Duration(quorum)*time.Hour
	f.propose(s, 1)
	return f
}

func (f *fixture) setOf(client string, attributes ...policy.Attribute) *crypto.Manifest {
	return must(must(f.keys[client].NewDraft(crypto.SetSpec{Tag: "r", Attributes: attributes})).Manifest())
}

// loseKey has a client join anew, so that its next share opens none of its earlier sets.
func (f *fixture) loseKey(client string) {
	const generation = 2
	delete(f.keys, client)
	f.join(client, generation)
}

func TestARosterGetsTheOldestBallotThatOpensItOrElseTheOneThatOpensMost(t *testing.T) {
	f := newNetwork(t, crypto.Overlaps, 2)
	clinic, lab := f.setOf("clinic"), f.setOf("lab")
	f.approve("study", 1, "clinic", "lab")
	f.cannotChoose([]*crypto.Manifest{clinic, lab, nil}, crypto.ErrIncomplete, "waiting for the approval of shop")
	first := f.approve("study", 1, "shop")
	f.chooses([]*crypto.Manifest{clinic, lab, nil}, first, true)

	f.loseKey("clinic")
	f.loseKey("lab")
	f.loseKey("shop")
	f.chooses([]*crypto.Manifest{clinic, lab, f.setOf("shop", "secret")}, first, true)
	mixed := []*crypto.Manifest{clinic, lab, f.setOf("shop")}
	f.cannotChoose(mixed, crypto.ErrIncomplete, "approval")
	second := f.approve("study", 2, "clinic", "lab", "shop")
	f.chooses(mixed, first, false)
	f.chooses([]*crypto.Manifest{clinic, f.setOf("lab"), f.setOf("shop")}, second, false)
	f.refuse("study", 3, "shop")
	f.cannotChoose([]*crypto.Manifest{clinic, lab, nil}, crypto.ErrDenied, "shop refused")
}

func TestPseudonymsGetTheNewestBallotThatOpensTheSetsSoFar(t *testing.T) {
	f := newNetwork(t, crypto.Pseudonyms, 0)
	alone := []*crypto.Manifest{f.setOf("clinic"), nil, nil}
	f.approve("study", 1, "clinic", "lab")
	f.cannotChoose(alone, crypto.ErrIncomplete, "waiting for the approval of shop")
	f.chooses(alone, f.approve("study", 1, "shop"), true)

	f.join("shop", 2)
	f.cannotChoose(alone, crypto.ErrIncomplete, "approval")
	second := f.approve("study", 2, "clinic", "lab", "shop")
	f.chooses(alone, second, true)

	f.loseKey("clinic")
	f.loseKey("lab")
	third := f.approve("study", 3, "clinic", "lab", "shop")
	f.chooses(alone, second, true)
	f.chooses([]*crypto.Manifest{alone[0], f.setOf("lab"), nil}, third, false)
}
