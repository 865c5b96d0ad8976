package ledger_test

import (
	"errors"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/ledger"
	"github.com/vennstream/venn/internal/protocol"
)

func (f *fixture) isIn(grant string, want status.GrantState) {
	f.Helper()
	if got := f.GrantInfo(grant).Status().State; got != want {
		f.Fatalf("grant %s is %s, want %s", grant, got, want)
	}
}

func (f *fixture) fails(err, kind error, words string) {
	f.Helper()
	if !errors.Is(err, kind) || kind != nil && !strings.Contains(err.Error(), words) {
		f.Fatalf("got error %v, want one of kind %v that says %q", err, kind, words)
	}
}

func (f *fixture) passes(err error) {
	f.Helper()
	f.fails(err, nil, "")
}

func (f *fixture) chooses(sets []*crypto.Manifest, want *crypto.GroupSecret, opens bool) {
	f.Helper()
	ballot, err := f.Choose("study", sets)
	f.passes(err)
	if ballot.Secret != want || ballot.Opens != opens {
		f.Fatalf("the expected ballot: %t; it opens the sets: %t, want %t", ballot.Secret == want, ballot.Opens, opens)
	}
}

func (f *fixture) cannotChoose(sets []*crypto.Manifest, kind error, words string) {
	f.Helper()
	_, err := f.Choose("study", sets)
	f.fails(err, kind, words)
}

// summary is all that a ledger says of its grants.
func summary(l *ledger.Ledger) (all []any) {
	for _, info := range l.GrantInfos() {
		all = append(all, info.Page(), info.Status(), l.Ballots(info.Name), l.Approvals(info.Name))
	}
	return append(all, l.Retired())
}

func TestTheOrderOfRecordsDoesNotMatter(t *testing.T) {
	f := newFixture(t, "clinic", "lab")
	f.propose(spec("study", "*"), 1)
	f.approve("study", 1, "clinic", "lab")
	f.join("lab", 2)
	f.approve("study", 70, "clinic", "lab")
	f.refuse("study", 90, "lab")
	f.approve("study", 500, "lab")
	f.propose(spec("twice", "*"), 1)
	f.refuse("twice", 1, "clinic")
	f.propose(spec("twice", "narrow"), 2)
	f.approve("twice", 2, "clinic")
	for _, g := range []*crypto.Grant{f.issued(spec("audit", "*")), f.issued(spec("audit", "narrow"))} {
		f.add(func(l *ledger.Ledger) { l.AddGrant(g) })
	}
	for serial, name := range []string{"gone", "audit"} {
		revoked := &protocol.Revocations{Serial: serial + 1, Grants: []protocol.RevokedGrant{{Name: name}}}
		retired := &protocol.Retired{Serial: serial + 1, Keys: []protocol.RetiredKey{{Name: "lab", Through: serial}}}
		f.add(func(l *ledger.Ledger) { l.AddRevocations(revoked) })
		f.add(func(l *ledger.Ledger) { l.AddRetired(retired) })
	}
	f.isIn("study", status.GrantApproved)
	f.isIn("twice", status.GrantRefused)
	f.isIn("audit", status.GrantRevoked)

	want := summary(f.Ledger)
	for seed := range uint64(10) {
		l := ledger.New(f.master.Params())
		for n, i := range rand.New(rand.NewPCG(seed, 0)).Perm(2 * len(f.records)) { // each record twice
			f.records[i%len(f.records)](l)
			if n%5 == 0 {
				l.GrantInfos() // what it has worked out must not outlive the next record
			}
		}
		if !reflect.DeepEqual(summary(l), want) {
			t.Fatalf("in the order of seed %d the ledger says something else", seed)
		}
	}
}

func TestWhichDecisionCounts(t *testing.T) {
	f := newFixture(t, "clinic")
	f.propose(spec("study", "*"), 1)
	f.isIn("study", status.GrantJoining)
	f.join("lab", 1)
	f.isIn("study", status.GrantPending)
	f.approve("study", 1000, "clinic", "lab")
	f.isIn("study", status.GrantApproved)

	f.refuse("study", 999, "lab") // an earlier one that arrives late
	f.isIn("study", status.GrantApproved)
	f.refuse("study", 1000, "lab") // of two at once, the refusal
	f.isIn("study", status.GrantRefused)
	f.approve("study", 1<<30-1, "lab")
	f.isIn("study", status.GrantApproved)

	f.join("stranger", 1)
	f.refuse("study", 1, "stranger")
	f.isIn("study", status.GrantApproved)
	if d := f.Newest("study", "stranger"); d == nil || !d.Refused {
		t.Error("a client that the grant does not name cannot see its own refusal")
	}

	f.join("lab", 2)
	f.refuse("study", 1, "lab") // a later key, whatever its serial
	f.isIn("study", status.GrantRefused)
	if n := len(f.DecisionsOf("lab")); n != 5 {
		t.Errorf("lab has %d decisions, want all 5", n)
	}
}

func TestChooseWaitsForSetsAndApprovals(t *testing.T) {
	f := newFixture(t, "clinic", "lab")
	f.propose(spec("study", "wanted"), 1)
	wanted, unwanted := f.sets("wanted"), f.sets()
	f.approve("study", 1, "clinic")
	f.cannotChoose(wanted, crypto.ErrIncomplete, "lab")
	secret := f.approve("study", 1, "lab")
	f.chooses(wanted, secret, true)
	f.cannotChoose([]*crypto.Manifest{nil, wanted[1]}, crypto.ErrIncomplete, "clinic")
	f.chooses([]*crypto.Manifest{nil, unwanted[1]}, secret, false) // so that a worker can say that it is denied
	f.refuse("study", 2, "lab")
	f.cannotChoose(wanted, crypto.ErrDenied, "lab refused grant study")
}

func TestAChangeOfKeyNeedsNewApprovalsAndLeavesOldRoundsTheirBallot(t *testing.T) {
	f := newFixture(t, "clinic", "lab")
	f.propose(spec("study", "*"), 1)
	first, before := f.approve("study", 1, "clinic", "lab"), f.sets()

	retired := &protocol.Retired{Serial: 1, Keys: []protocol.RetiredKey{{Name: "lab", Through: 1}}}
	f.AddRetired(retired)
	f.isIn("study", status.GrantJoining)
	f.fails(f.CheckCurrent(retired, "lab", 1), bus.ErrRefused, "revoked or replaced")
	f.passes(f.CheckCurrent(&protocol.Retired{}, "lab", 1))
	f.join("lab", 2)
	f.fails(f.CheckCurrent(&protocol.Retired{}, "lab", 1), bus.ErrRefused, "revoked or replaced")
	f.passes(f.CheckCurrent(retired, "lab", 2))
	f.isIn("study", status.GrantPending)

	after := f.sets()
	f.chooses(before, first, true)
	f.cannotChoose(after, crypto.ErrIncomplete, "approv")
	second := f.approve("study", 2, "clinic", "lab")
	f.chooses(before, first, true)
	f.chooses(after, second, true)
	if f.SecretByDigest("study", first.Digest()) != first {
		t.Error("the group secret of the earlier terms is gone")
	}

	f.propose(spec("study", "*"), 2) // the shares were sealed to the holder's old key
	f.cannotChoose(before, crypto.ErrIncomplete, "approv")
}

func TestMayFetch(t *testing.T) {
	f := newFixture(t, "clinic", "lab")
	f.passes(f.MayFetch("unknown", "clinic", false))
	f.fails(f.MayFetch("unknown", "clinic", true), crypto.ErrDenied, "no share")
	f.refuse("unknown", 1, "clinic")
	f.fails(f.MayFetch("unknown", "clinic", false), crypto.ErrDenied, "clinic refused")
	f.passes(f.MayFetch("unknown", "lab", false))

	f.propose(spec("study", "*"), 1)
	f.approve("study", 1, "clinic")
	f.passes(f.MayFetch("study", "clinic", true))
	f.fails(f.MayFetch("study", "lab", true), crypto.ErrDenied, "no share")
	f.refuse("study", 1, "lab")
	f.fails(f.MayFetch("study", "clinic", true), crypto.ErrDenied, "lab refused")
}

func TestAnOlderListUndoesNoRevocation(t *testing.T) {
	f := newFixture(t, "clinic", "lab")
	f.propose(spec("study", "*"), 1)
	f.approve("study", 1, "clinic", "lab")
	f.AddRevocations(&protocol.Revocations{Serial: 5, Grants: []protocol.RevokedGrant{{Name: "study"}}})
	f.AddRetired(&protocol.Retired{Serial: 5, Keys: []protocol.RetiredKey{{Name: "lab", Through: 1, Revoked: true}}})
	f.AddRevocations(&protocol.Revocations{Serial: 4})
	f.AddRetired(&protocol.Retired{Serial: 4})
	f.isIn("study", status.GrantRevoked)
	for name, want := range map[string]bool{"study": true, "lab": true, "clinic": false} {
		if f.Revoked(name) != want {
			t.Errorf("%s is revoked: %t", name, !want)
		}
	}
}

func TestWhatEitherCopyOfTheAuthorityRevokedHolds(t *testing.T) {
	type keys = []protocol.RetiredKey
	retired := []*protocol.Retired{
		{Serial: 3, Keys: keys{{Name: "back", Through: 1, Revoked: true}}},
		{Serial: 5, Keys: keys{
			{Name: "back", Through: 1}, {Name: "a", Through: 1, Revoked: true}, {Name: "c", Through: 2},
		}},
		{Serial: 9, Keys: keys{{Name: "b", Through: 1, Revoked: true}, {Name: "c", Through: 1}}},
	}
	for _, order := range [][]int{{0, 1, 2}, {2, 1, 0}, {1, 0, 2}} {
		l := ledger.New(nil)
		for _, i := range order {
			l.AddRetired(retired[i])
			grant := protocol.RevokedGrant{Name: []string{"g", "h", "i"}[i]}
			l.AddRevocations(&protocol.Revocations{Serial: retired[i].Serial, Grants: []protocol.RevokedGrant{grant}})
		}
		for _, name := range []string{"a", "b", "g", "h", "i"} {
			if !l.Revoked(name) {
				t.Errorf("in order %v, %s is not revoked", order, name)
			}
		}
		if l.Revoked("back") || l.Retired().Of("c").Through != 2 {
			t.Errorf("in order %v the retired keys are %+v", order, l.Retired())
		}
	}
}

func TestANameStandsForOneProposal(t *testing.T) {
	f := newFixture(t)
	f.passes(f.CheckProposal(f.holder(spec("study", "narrow"), 1).Grant))
	f.propose(spec("study", "*"), 1)
	f.passes(f.CheckProposal(f.holder(spec("study", "*"), 2).Grant))
	for _, other := range []*crypto.Grant{
		f.holder(spec("study", "narrow"), 2).Grant,
		f.holder(spec("STUDY", "*"), 1).Grant,
		f.issued(spec("study", "*")),
	} {
		f.fails(f.CheckProposal(other), fault.ErrInput, "under a new name")
	}

	// A release stored a second proposal. That key goes on working, and gets no successor.
	f.propose(spec("study", "narrow"), 2)
	f.passes(f.CheckProposal(f.GrantInfo("study").Grant))
	f.fails(f.CheckProposal(f.holder(spec("study", "narrow"), 3).Grant), fault.ErrInput, "under a new name")
}

func TestOnlyAnApprovalOfTheFirstProposalLiftsARefusal(t *testing.T) {
	later := func(name string) crypto.GrantSpec {
		s := spec(name, "narrow")
		s.Issued = s.Issued.Add(time.Hour)
		return s
	}
	for name, approveOther := range map[string]func(*fixture){
		"another proposal": func(f *fixture) {
			f.propose(later("study"), 2)
			f.approve("study", 3, "clinic", "lab")
		},
		"another spelling": func(f *fixture) {
			f.propose(later("STUDY"), 1)
			f.approve("STUDY", 3, "clinic", "lab")
		},
		"terms that the ledger was never shown": func(f *fixture) {
			terms := must(f.master.Params().NewTerms(f.issued(later("study")).Certificate(), nil))
			f.approveTerms("lab", terms, nil, 3)
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, "clinic", "lab")
			f.propose(spec("study", "*"), 1)
			f.approve("study", 1, "clinic", "lab")
			f.refuse("study", 2, "lab")
			approveOther(f)
			f.isIn("study", status.GrantRefused)
			f.fails(f.MayFetch("study", "lab", true), crypto.ErrDenied, "lab refused")
			f.cannotChoose(f.sets(), crypto.ErrDenied, "lab refused")
		})
	}
	t.Run("the issued grant itself", func(t *testing.T) {
		f := newFixture(t, "clinic", "lab")
		f.AddGrant(f.issued(spec("audit", "*")))
		f.refuse("audit", 1, "lab")
		f.isIn("audit", status.GrantRefused)
		f.approve("audit", 2, "lab")
		f.isIn("audit", status.GrantIssued)
	})
}
