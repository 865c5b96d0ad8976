package integration

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/broker"
	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/consent"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/atomicfile"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/internal/ledger"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

// rejoin invites a name again, and has it join into the key file called key.
func (w *world) rejoin(name, key, previous string) {
	w.Helper()
	w.ok(w.authority.Invite(name, w.invitation(key), keyauthority.InviteOptions{Again: true}))
	w.ok(w.authority.Sync(w.Context(), w.settings))
	w.ok(w.tryJoin(key, key, previous))
}

func TestAnInvitationWorksOnceAndNotLateOrRevoked(t *testing.T) {
	t.Parallel()
	w := startConsortium(t)
	w.ok(w.tryJoin("clinic", "clinic", "")) // the same key again
	w.fails(w.tryJoin("clinic", "thief", ""), consent.ErrUsed, "SOMEONE ELSE HAS JOINED")
	w.fails(w.tryJoin("clinic", "lab", ""), os.ErrExist)
	w.ok(atomicfile.Vacant(w.key("thief")))

	// A second key from the invitation can publish nothing, by request or directly.
	invited := must(keyfile.Load(w.invitation("clinic"), keyfile.Invitation))(t)
	second := must(invited.Invitation.JoinClient(rand.Reader, nil))(t)
	invited.File.Kind, invited.File.Key = keyfile.Client, second.Bytes()
	w.ok(os.WriteFile(w.key("thief"), invited.File.Encode(), 0o600))
	_, err := w.tryPublish("thief", producer.Set{Tag: "r"}, ids(0, 5))
	w.fails(err, consent.ErrUsed)
	_, err = w.party("thief").Refuse(t.Context(), "study")
	w.fails(err, consent.ErrUsed)
	conn, _ := w.connect("thief")
	must(conn.Put(t.Context(), subject.Batch("r", "clinic", 0), must(second.Encrypt(rand.Reader, crypto.SetSpec{Tag: "r"}, nil))(t)[0]))(t)
	w.publishMembers("r")
	w.equal(w.status(subject.Operator).Archive.Rejects[0].Reason, "the invitation of clinic has already been used, for another key")

	w.ok(w.authority.Invite("late", w.invitation("late"), keyauthority.InviteOptions{ValidFor: time.Nanosecond}))
	w.fails(w.tryJoin("late", "late", ""), crypto.ErrInput, "expired")
	w.rejoin("late", "late-2", "")
	w.ok(w.authority.Invite("gone", w.invitation("gone"), keyauthority.InviteOptions{}))
	w.ok(w.authority.Revoke("gone"))
	w.ok(w.authority.Sync(t.Context(), w.settings))
	w.fails(w.tryJoin("gone", "gone", ""), broker.ErrRefused)
	w.ok(atomicfile.Vacant(w.key("gone")))

	w.fails(w.authority.Invite("clinic", w.invitation("x"), keyauthority.InviteOptions{}), crypto.ErrInput, "is taken")
	w.fails(w.authority.Rotate("clinic", w.key("x")), crypto.ErrInput, "holds its own key")
	mixed := keyauthority.GrantSpec{Name: "mixed", Clients: []string{"alice", "clinic"}, Policy: "*"}
	w.fails(w.authority.Grant(mixed, w.key("x")), crypto.ErrInput, "clinic holds its own key")
	w.fails(w.authority.Propose(mixed, w.key("x"), keyauthority.InviteOptions{}), crypto.ErrInput, "the authority made the key of alice")
}

func TestAnImpostorShowsInTheFingerprint(t *testing.T) {
	t.Parallel()
	w := startConsortium(t)
	w.propose(keyauthority.GrantSpec{Name: "study"})
	agreed := w.sees("lab", "study").Fingerprint
	w.equal([]string{w.sees("clinic", "study").Fingerprint, w.sees("study", "study").Fingerprint}, fmt.Sprint([]string{agreed, agreed}))
	w.rejoin("lab", "impostor", "")
	w.fails(w.party("clinic").Approve(t.Context(), "study", agreed), consent.ErrFingerprint)
	w.equal(w.sees("clinic", "study").Approved, "[]")
}

func TestAChangedOrLostKeyGetsBackIntoTheStudy(t *testing.T) {
	t.Parallel()
	w := startConsortium(t)
	w.agree(keyauthority.GrantSpec{Name: "study", Reveal: crypto.Positions})
	stop := w.work("study", aggregator.WorkerOptions{})
	want := w.publishMembers("1")
	order := fmt.Sprint(w.aligned("clinic", "study", "1", ids(0, 30)))
	w.publish("lab", producer.Set{Tag: "2"}, ids(20, 45))

	w.rejoin("clinic", "changed", w.key("clinic"))
	_, err := w.tryPublish("clinic", producer.Set{Tag: "2"}, ids(0, 30))
	w.fails(err, broker.ErrRefused)
	w.publish("changed", producer.Set{Tag: "2"}, ids(0, 30))
	w.noResult("lab", "study", "2", 0, crypto.ErrIncomplete, "the approval of clinic, lab")
	w.approve("study", "changed", "lab")
	w.same(w.aligned("changed", "study", "2", ids(0, 30)), want)
	w.replay(w.reader("study", ""), "1")
	w.equal(w.aligned("changed", "study", "1", ids(0, 30)), order)

	w.rejoin("lab", "lost", "")
	w.approve("study", "changed", "lost")
	w.publishBy("changed", "lost", producer.Set{Tag: "3"})
	w.same(w.aligned("lost", "study", "3", ids(20, 45)), want)
	w.replay(w.reader("study", ""), "1")
	w.equal(w.aligned("changed", "study", "1", ids(0, 30)), order)
	w.noResult("lost", "study", "1", 0, crypto.ErrIncomplete, "which it does not hold")
	w.propose(keyauthority.GrantSpec{Name: "later"})
	w.approve("later", "changed", "lost")
	w.noReplay("later", "1", aggregator.ErrFailed, "lab's set uses generation 1")
	w.ok(w.producer("lost").Retract(t.Context(), "2"))

	// The grant's holder loses its key too.
	w.ok(stop())
	w.ok(os.Remove(w.key("study")))
	w.ok(os.Remove(w.invitation("study")))
	w.rejoin("study", "study", "")
	w.noReplay("study", "3", crypto.ErrIncomplete, "the approval of")
	w.work("study", aggregator.WorkerOptions{})
	w.approve("study", "changed", "lost")
	w.publishBy("changed", "lost", producer.Set{Tag: "4"})
	w.same(w.aligned("lost", "study", "4", ids(20, 45)), want)
	w.equal(must(w.reader("study", "").Replay(t.Context(), "3"))(t).Count, fmt.Sprint(len(want)))
}

func TestAnEnrolledClientMovesToItsOwnKeyAndKeepsItsRounds(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{})
	w.grant(keyauthority.GrantSpec{Name: "old", Reveal: crypto.Positions})
	w.work("old", aggregator.WorkerOptions{})
	want := w.publishPair("before")
	w.rejoin("alice", "alice-2", w.key("alice"))
	w.rejoin("bob", "bob-2", w.key("bob"))
	w.same(w.aligned("alice-2", "old", "before", ids(0, 30)), want)
	w.equal(w.publish("alice-2", producer.Set{Tag: "before"}, ids(0, 30)).Sent, "0")

	w.publishBy("alice-2", "bob-2", producer.Set{Tag: "after"})
	w.noResult("alice-2", "old", "after", patience, crypto.ErrDenied, "holds its own key")
	w.propose(keyauthority.GrantSpec{Name: "new", Clients: []string{"alice", "bob"}})
	w.approve("new", "alice-2", "bob-2")
	w.same(w.replay(w.reader("new", ""), "after"), want)
}

func TestApprovalsThatRaceAgreeOnOneSecret(t *testing.T) {
	t.Parallel()
	w := startConsortium(t)
	want := w.publishMembers("r")
	for _, grant := range ids(0, 3) {
		w.propose(keyauthority.GrantSpec{Name: grant})
		fingerprint, errs := w.sees(grant, grant).Fingerprint, make([]error, 4)
		var racers sync.WaitGroup
		for i := range errs { // each member twice
			party := w.party(members[i%2])
			racers.Go(func() { errs[i] = party.Approve(t.Context(), grant, fingerprint) })
		}
		racers.Wait()
		w.ok(errors.Join(errs...))
		w.same(w.replay(w.reader(grant, ""), "r"), want)
	}
	w.equal(w.status(subject.Operator).Archive.Rejects, "[]")
}

// cutAt runs f, and ends its context once the archive has been sent n requests
// of the party called name. It reports whether it came to that.
func (w *world) cutAt(n int, name string, f func(context.Context) error) (cut bool) {
	conn, _ := w.connect(subject.Operator)
	defer conn.Close()
	ctx, cancel := context.WithCancel(w.Context())
	defer cancel()
	must(conn.NATS.Subscribe(subject.Request(subject.Any, name), func(*nats.Msg) {
		if n--; n == 0 {
			cancel()
		}
	}))(w)
	w.ok(conn.NATS.Flush())
	err := f(ctx)
	if ctx.Err() == nil {
		w.ok(err)
	}
	return ctx.Err() != nil
}

// Neither call does anything on its way out, so the end of its context is as
// good as the end of its process.
func TestJoinAndApproveCanBeCutAtEveryStep(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{})
	for _, name := range members {
		w.ok(w.authority.Invite(name, w.invitation(name), keyauthority.InviteOptions{}))
	}
	join := func(name string) func(context.Context) error {
		return func(ctx context.Context) error {
			_, err := consent.Join(ctx, w.invitation(name), w.key(name), consent.JoinOptions{Connection: w.settings})
			return err
		}
	}
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	w.fails(join("clinic")(ended), context.Canceled, "join again") // the key is written, and never registered
	w.cutAt(1, "lab", join("lab"))                                 // it is registered, and hears no answer
	drawn := must(os.ReadFile(w.key("lab")))(t)
	w.ok(join("lab")(t.Context()))
	w.equal(string(must(os.ReadFile(w.key("lab")))(t)), string(drawn))
	want := w.publishMembers("r")

	steps := 0
	for cut := true; cut; steps++ {
		grant := fmt.Sprint("cut", steps)
		w.propose(keyauthority.GrantSpec{Name: grant})
		fingerprint := w.sees(grant, grant).Fingerprint
		cut = w.cutAt(steps+1, "clinic", func(ctx context.Context) error { return w.party("clinic").Approve(ctx, grant, fingerprint) })
		w.approve(grant, "lab", "clinic")
		w.same(w.replay(w.reader(grant, ""), "r"), want)
	}
	if steps < 5 {
		t.Fatalf("approving was cut at %d steps only", steps-1)
	}
}

func TestABadShareFailsTheRoundByNameAndANewOneMendsIt(t *testing.T) {
	t.Parallel()
	w := startConsortium(t)
	w.propose(keyauthority.GrantSpec{Name: "study", Share: true})
	w.approve("study", "clinic")
	conn, lab := w.connect("lab")
	d, _, err := ledger.Fetch(t.Context(), conn, lab.Params, "lab", "study")
	w.ok(err)
	approval, share, err := lab.Client.Approve(rand.Reader, d.Terms, d.Secret, 1)
	w.ok(err)
	_, err = protocol.Decide.Call(t.Context(), conn, "lab", protocol.Blob{Data: approval.Bytes()})
	w.fails(err, crypto.ErrIncomplete, "lab's share")
	share[100] ^= 1
	must(protocol.PutShare.Call(t.Context(), conn, "lab", protocol.SharePart{Client: "lab", Share: approval.Share, Data: share}))(t)
	must(protocol.Decide.Call(t.Context(), conn, "lab", protocol.Blob{Data: approval.Bytes()}))(t)

	w.work("study", aggregator.WorkerOptions{})
	want := w.publishMembers("r")
	w.noResult("clinic", "study", "r", patience, aggregator.ErrFailed, "lab's share of grant study")
	w.refuse("lab", "study")
	w.approve("study", "lab")
	w.same(w.replay(w.reader("study", ""), "r"), want)
}
