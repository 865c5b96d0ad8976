package archive_test

import (
	"bytes"
	"log/slog"
	"slices"
	"strings"
	"testing"

	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/keyauthority"
)

const newName = "propose this grant under a new name"

func (p *party) sees(holder *party) {
	p.d.Helper()
	page := must(call(p, protocol.GrantInfo, protocol.GrantInfoRequest{Grant: holder.Name}))
	if !bytes.Equal(page.Certificate, holder.certificate) {
		p.d.Fatalf("%s is shown another certificate of grant %s", p.Name, holder.Name)
	}
}

// secondHolder returns the second key of a narrow proposal by another copy of the authority.
func (d *deployment) secondHolder(older *keyauthority.Authority, name string) *party {
	d.propose(older, name, "narrow")
	path := d.newPath()
	check(older.Invite(name, path, keyauthority.InviteOptions{Again: true}))
	return d.load(path)
}

func TestASecondProposalUnderANameIsRefused(t *testing.T) {
	d := start(t, archive.Options{})
	clinic, lab := d.join("clinic"), d.join("lab")
	others := []*party{
		d.propose(d.copyAuthority(), "study", "narrow"),
		d.secondHolder(d.copyAuthority(), "study"),
		d.propose(d.copyAuthority(), "STUDY", "*"),
	}
	study := d.propose(d.authority, "study", "*")
	check(study.tell(protocol.JoinKey, study.certificate))
	d.restart()
	for _, other := range others {
		d.fails(other.tell(protocol.JoinKey, other.certificate), fault.ErrInput, newName)
		d.fails(other.tell(protocol.Register, other.certificate), bus.ErrRefused, newName)
		_, err := clinic.deal(clinic.newSecret(other, clinic, lab))
		d.fails(err, bus.ErrRefused, newName)
	}
	clinic.sees(study)
	clinic.sees(d.join("study")) // its holder's key may change
}

func TestASecondIssuedGrantUnderANameIsRefused(t *testing.T) {
	d := start(t, archive.Options{})
	clinic := d.enroll("clinic")
	d.enroll("lab")
	others := []*party{d.issue(d.copyAuthority(), "study", "narrow"), d.issue(d.copyAuthority(), "Study", "*")}
	study := d.issue(d.authority, "study", "*")
	check(d.operator().tell(protocol.Declare, study.certificate))
	for _, other := range others {
		d.fails(d.operator().tell(protocol.Declare, other.certificate), bus.ErrRefused, newName)
		d.fails(other.tell(protocol.Register, other.certificate), bus.ErrRefused, newName)
		_, err := call(other, protocol.Begin, protocol.RoundRequest{Certificate: other.certificate, Tag: "r"})
		d.fails(err, bus.ErrRefused, newName)
	}
	clinic.sees(study)
}

// Two archives can each let a proposal into the stream before either has applied one.
func TestTheOrderOfTheStreamDecidesBetweenProposals(t *testing.T) {
	d := start(t, archive.Options{})
	d.enroll("clinic")
	d.enroll("lab")
	issued := d.issue(d.copyAuthority(), "study", "*")
	clinic := d.join("clinic")
	d.join("lab")
	loser, winner := d.secondHolder(d.copyAuthority(), "study"), d.propose(d.authority, "study", "*")
	operator := d.operator()
	operator.put(subject.Notice("key"), winner.certificate)
	operator.put(subject.Notice("key"), loser.certificate)
	operator.put(subject.Notice("declare"), issued.certificate)
	operator.put(subject.Notice("grant"), issued.certificate)
	clinic.sees(winner)
	reasons := d.setAside()
	if len(reasons) != 3 || slices.ContainsFunc(reasons, func(r string) bool { return !strings.Contains(r, newName) }) {
		t.Errorf("set aside: %q", reasons)
	}
}

func TestAnArchiveInWhichAReleaseStoredTwoProposalsStillServes(t *testing.T) {
	d := start(t, archive.Options{})
	clinic := d.join("clinic")
	d.join("lab")
	older := d.copyAuthority()
	study := d.propose(d.authority, "study", "*")
	check(study.tell(protocol.JoinKey, study.certificate))
	second := d.secondHolder(older, "study")
	check(d.broker.Close())
	st := must(store.Open(d.options.Archive.Dir, nil, "", slog.New(slog.DiscardHandler)))
	check(st.PutKey(must(st.Params.ParseRegistration(second.certificate))))
	check(st.Close())
	d.startBroker()

	d.restore(d.backup())
	check(second.tell(protocol.Register, second.certificate))
	clinic.sees(second)
}
