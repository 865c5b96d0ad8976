package archive_test

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/protocol"
)

// has checks that an operation returns just these records, and returns in how many pages.
func (p *party) has(op protocol.Op[protocol.Cursor, protocol.Records], want ...[]byte) (pages int) {
	p.d.Helper()
	var got [][]byte
	for cursor := ""; pages == 0 || cursor != ""; pages++ {
		page := must(call(p, op, protocol.Cursor{After: cursor}))
		got, cursor = append(got, page.Records...), page.Next
	}
	if !slices.EqualFunc(got, want, bytes.Equal) {
		p.d.Fatalf("%s of %s: got %d records, and they are not the %d expected",
			op.Request.Name, p.Name, len(got), len(want))
	}
	return pages
}

func (p *party) lacksRetractions(tags []string, want ...string) {
	p.d.Helper()
	if got := must(call(p, protocol.Unretracted, protocol.Names{Names: tags})).Names; !slices.Equal(got, want) {
		p.d.Fatalf("%s has not retracted %q, want %q", p.Name, got, want)
	}
}

func (p *party) newSecret(holder *party, members ...*party) *crypto.GroupSecret {
	terms := must(p.Params.NewTerms(holder.certificate, [][]byte{members[0].certificate, members[1].certificate}))
	return must(p.Client.NewGroupSecret(rand.Reader, terms))
}

func (p *party) deal(secret *crypto.GroupSecret) ([]byte, error) {
	first, err := call(p, protocol.Deal, protocol.Blob{Data: secret.Bytes()})
	if err != nil {
		return nil, err
	}
	return first.Data, nil
}

func TestAClientGetsBackAllItsDecisionsAndNoOthers(t *testing.T) {
	d := start(t, archive.Options{})
	clinic, lab := d.join("clinic"), d.join("lab")
	clinic.has(protocol.OwnDecisions)
	want := [][]byte{clinic.refuse("audit", 5), clinic.refuse("study", 9), clinic.refuse("study", 30_000_000)}
	theirs := lab.refuse("study", 1)
	clinic = d.join("clinic")
	want = append(want, clinic.refuse("study", 2))
	d.restart()
	clinic.has(protocol.OwnDecisions, want...)
	lab.has(protocol.OwnDecisions, theirs)
}

func TestAClientGetsBackItsSetsAndRetractions(t *testing.T) {
	d := start(t, archive.Options{})
	clinic, lab := d.enroll("clinic"), d.enroll("lab")
	kept, pruned, retracted := clinic.publish("kept"), clinic.publish("pruned"), clinic.publish("retracted / 1")
	theirs := lab.publish(retracted.Tag)
	prune := protocol.PruneRequest{Sets: []protocol.SetName{{Tag: "pruned", Client: "clinic"}}}
	must(call(d.operator(), protocol.Prune, prune))
	order := clinic.Client.Retract(retracted)
	check(clinic.tell(protocol.Retract, order))

	clinic.has(protocol.OwnSets, kept.Bytes(), pruned.Bytes(), order)
	lab.has(protocol.OwnSets, theirs.Bytes())
	tags := []string{"kept", "pruned", retracted.Tag, "unknown"}
	clinic.lacksRetractions(tags, "kept", "pruned", "unknown")
	lab.lacksRetractions(tags, tags...)
	for _, bad := range [][]string{{""}, slices.Repeat([]string{"r"}, protocol.MaxUnretracted+1)} {
		_, err := call(clinic, protocol.Unretracted, protocol.Names{Names: bad})
		d.fails(err, fault.ErrInput, "tag")
	}
}

func TestSetsThatOutgrowAMessageComeInPages(t *testing.T) {
	d := start(t, archive.Options{})
	clinic := d.enroll("clinic")
	conn := clinic.dial()
	defer conn.Close()
	recipe := crypto.Recipe{IDColumns: 1, Normalizers: []string{"rule:" + strings.Repeat("x", 12_000)}}
	var want [][]byte
	for i := range 90 {
		spec := crypto.SetSpec{Tag: fmt.Sprintf("r%02d", i), Recipe: recipe, MatchOnly: true}
		m := must(must(clinic.Client.NewDraft(spec)).Manifest())
		must(protocol.Claim.Call(t.Context(), conn, "clinic", protocol.Blob{Data: m.Bytes()}))
		want = append(want, m.Bytes())
	}
	if pages := clinic.has(protocol.OwnSets, want...); pages != 3 {
		t.Errorf("they came in %d pages, want 3", pages)
	}
}

func TestOnlyMembersGetAGroupSecretAlsoOfEarlierTerms(t *testing.T) {
	d := start(t, archive.Options{})
	clinic, lab, stranger := d.join("clinic"), d.join("lab"), d.join("stranger")
	study := d.propose(d.authority, "study", "*")
	check(study.tell(protocol.JoinKey, study.certificate))
	secret := clinic.newSecret(study, clinic, lab)
	must(clinic.deal(secret))
	lab = d.join("lab")

	request := protocol.SecretRequest{Grant: "study", Digest: secret.Digest()}
	for p, want := range map[*party][]byte{clinic: secret.Bytes(), lab: secret.Bytes(), stranger: nil, study: nil} {
		if got := must(call(p, protocol.Secret, request)).Data; !bytes.Equal(got, want) {
			t.Errorf("%s got %d bytes, want %d", p.Name, len(got), len(want))
		}
	}
	if got := must(call(clinic, protocol.Secret, protocol.SecretRequest{Grant: "study"})).Data; len(got) > 0 {
		t.Error("another digest gave a secret")
	}
}

func TestClientsBringBackWhatARestoreLost(t *testing.T) {
	d := start(t, archive.Options{})
	clinic, lab, stranger := d.join("clinic"), d.join("lab"), d.join("stranger")
	study := d.propose(d.authority, "study", "*")
	check(study.tell(protocol.JoinKey, study.certificate))
	early := d.backup()
	batch, m := clinic.encrypt("r", "a")
	clinic.put(subject.Batch("r", "clinic", 0), batch)
	withSet := d.backup()
	secret, order := clinic.newSecret(study, clinic, lab), clinic.Client.Retract(m)
	must(clinic.deal(secret))
	check(clinic.tell(protocol.Retract, order))
	refusal := clinic.refuse("study", 30_000_000)

	d.restore(early)
	clinic.has(protocol.OwnDecisions)
	clinic.lacksRetractions([]string{"r"}, "r")
	check(clinic.tell(protocol.Decide, refusal))
	check(clinic.tell(protocol.Retract, order))
	_, err := stranger.deal(secret)
	d.fails(err, bus.ErrRefused, "does not name stranger")
	if !bytes.Equal(must(lab.deal(secret)), secret.Bytes()) {
		t.Error("a member that is not its dealer could not bring the group secret back")
	}
	_, err = call(study, protocol.Begin, protocol.RoundRequest{Certificate: study.certificate, Tag: "r"})
	d.fails(err, crypto.ErrDenied, "clinic refused")

	// The set comes back neither through the stream nor from a backup, and its tag stays taken.
	clinic.put(subject.Batch("r", "clinic", 0), batch)
	_, other := clinic.encrypt("r", "another")
	must(call(clinic, protocol.Claim, protocol.Blob{Data: other.Bytes()}))
	check(d.broker.Close())
	must(archive.Restore(t.Context(), d.options.Archive.Dir, "", bytes.NewReader(withSet)))
	d.startBroker()
	if held := clinic.holdings("r"); !held.Pruned || held.Stored.Len() > 0 || !bytes.Equal(held.Manifest, m.Bytes()) {
		t.Error("the retracted set is back, or its tag was free")
	}
	clinic.has(protocol.OwnSets, order)
	clinic.has(protocol.OwnDecisions, refusal)
}
