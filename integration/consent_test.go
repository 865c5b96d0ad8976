package integration

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/broker"
	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/consent"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/internal/party"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/policy"
	"github.com/vennstream/venn/producer"
)

func (w *world) publishMembers(tag string) []string {
	w.Helper()
	return w.publishBy("clinic", "lab", producer.Set{Tag: tag})
}

// aligned returns a client's shared IDs, in the common order.
func (w *world) aligned(key, grant, tag string, own []string) []string {
	w.Helper()
	return w.alignedBy(key, producer.Alignment{Grant: grant, Tag: tag, Wait: patience}, own)
}

func (w *world) alignedBy(key string, a producer.Alignment, own []string) (got []string) {
	w.Helper()
	records := func(yield func(producer.Record, error) bool) {
		for _, id := range own {
			if !yield(producer.Record{ID: []string{id}, Data: []string{id}}, nil) {
				return
			}
		}
	}
	must(w.producer(key).Align(w.Context(), a, records, func(_ int, data []string) error {
		got = append(got, data[0])
		return nil
	}))(w)
	return got
}

func (w *world) noResult(key, grant, tag string, wait time.Duration, kind error, words ...string) {
	w.Helper()
	_, err := w.reader(key, grant).Result(w.Context(), tag, wait)
	w.fails(err, kind, words...)
}

func (w *world) noReplay(grant, tag string, kind error, words ...string) {
	w.Helper()
	_, err := w.reader(grant, "").Replay(w.Context(), tag)
	w.fails(err, kind, words...)
}

func (w *world) equal(got any, want string) {
	w.Helper()
	if fmt.Sprint(got) != want {
		w.Fatalf("got %v, want %s", got, want)
	}
}

func TestApprovedGrantsServeEveryRevealAndSurviveABackup(t *testing.T) {
	t.Parallel()
	w := startConsortium(t)
	w.invite("shop")
	three := append(slices.Clone(members), "shop")
	// This policy's share is larger than a message.
	large := "NOT (" + strings.Join(ids(0, 120), " OR ") + ")"
	for reveal, policy := range map[crypto.Reveal]string{crypto.Items: "*", crypto.Positions: "*", crypto.Count: large} {
		w.agree(keyauthority.GrantSpec{Name: string(reveal), Clients: three, Reveal: reveal, Share: true, Policy: policy})
		w.work(string(reveal), aggregator.WorkerOptions{})
	}
	w.publish("shop", producer.Set{Tag: "r"}, ids(25, 60))
	want := plain(w.publishMembers("r"), ids(25, 60))

	order := w.result(w.reader("items", ""), "r")
	w.same(order, want)
	w.equal(w.result(w.reader("lab", "items"), "r"), fmt.Sprint(order))
	clinic := w.aligned("clinic", "positions", "r", ids(0, 30))
	w.same(clinic, want)
	w.equal(w.aligned("shop", "positions", "r", ids(25, 60)), fmt.Sprint(clinic))
	w.equal(must(w.reader("lab", "count").Result(t.Context(), "r", patience))(t).Count, fmt.Sprint(len(want)))

	w.refuse("shop", "count")
	must(w.admin("").Verify(t.Context()))(t)
	backup := w.backup()
	before := fmt.Sprint(must(w.party("lab").Grants(t.Context()))(t))
	w.stopBroker()
	w.ok(os.RemoveAll(w.path("data")))
	must(archive.Restore(t.Context(), w.path("data"), "", backup))(t)
	w.startBroker()
	w.equal(must(w.party("lab").Grants(t.Context()))(t), before)
	w.equal(w.replay(w.reader("items", ""), "r"), fmt.Sprint(order))
	w.noReplay("count", "r", crypto.ErrDenied, "shop refused grant count")
	w.fails(w.tryJoin("lab", "thief", ""), consent.ErrUsed)
}

func TestSixteenMembersApproveAndIntersect(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{})
	clients, sets := ids(0, crypto.MaxMembers), [][]string{}
	w.invite(clients...)
	for k, client := range clients {
		sets = append(sets, ids(k, 20+k))
		w.publish(client, producer.Set{Tag: "r"}, sets[k])
	}
	w.agree(keyauthority.GrantSpec{Name: "study", Clients: clients})
	w.same(w.replay(w.reader("study", ""), "r"), plain(sets...))
}

func TestARoundSaysWhatItWaitsForAndGoesOnByItself(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{})
	w.invite("clinic")
	w.ok(w.authority.Invite("lab", w.invitation("lab"), keyauthority.InviteOptions{}))
	w.noResult("clinic", "study", "r", 0, crypto.ErrIncomplete, "knows no grant study")
	w.propose(keyauthority.GrantSpec{Name: "study", Share: true})
	g := w.sees("clinic", "study")
	w.equal([]any{g.State, g.Unjoined, g.Fingerprint}, "[joining [lab] ]")
	w.fails(w.party("clinic").Approve(t.Context(), "study", ""), crypto.ErrIncomplete, "waits for lab")

	w.ok(w.tryJoin("lab", "lab", ""))
	want := w.publishMembers("r")
	w.fails(w.party("clinic").Approve(t.Context(), "study", ""), consent.ErrFingerprint)
	w.fails(w.party("study").Approve(t.Context(), "study", ""), consent.ErrFingerprint)
	w.fails(w.party("study").Approve(t.Context(), "other", ""), crypto.ErrInput, "cannot approve other")
	w.approve("study", "clinic")
	w.noResult("clinic", "study", "r", 0, crypto.ErrIncomplete, "waiting for the approval of lab")
	w.noReplay("study", "r", crypto.ErrIncomplete, "waiting for the approval of lab")
	shown := w.status(subject.Operator).Grants[0]
	w.equal([]any{shown.State, shown.Approved, shown.Unapproved, shown.Policy}, "[pending [clinic] [lab] *]")

	w.work("study", aggregator.WorkerOptions{})
	w.equal(w.sees("clinic", "study").Fetched, "[]")
	w.approve("study", "lab")
	w.same(w.result(w.reader("clinic", "study"), "r"), want)
	w.equal(w.sees("clinic", "study").Fetched, "[r]")

	w.agree(keyauthority.GrantSpec{Name: "idle", Share: true})
	w.noResult("clinic", "idle", "r", 0, crypto.ErrIncomplete, "no worker is running")
}

func TestPolicyExpiryExclusionAndRevocationHoldUnderApprovedGrants(t *testing.T) {
	t.Parallel()
	w := startConsortium(t)
	w.agree(keyauthority.GrantSpec{Name: "study", Policy: "purpose:training", Share: true})
	w.agree(keyauthority.GrantSpec{Name: "past", Until: time.Now().AddDate(0, 0, -2)})
	w.work("study", aggregator.WorkerOptions{})
	training := []string{"purpose:training"}

	w.publish("clinic", producer.Set{Tag: "bare"}, ids(0, 5)) // lab need not publish for that
	w.noResult("lab", "study", "bare", patience, crypto.ErrDenied, "clinic's attributes")
	w.publishBy("clinic", "lab", producer.Set{Tag: "excluded", Attributes: training, Exclude: []string{"study"}})
	w.noResult("lab", "study", "excluded", patience, crypto.ErrDenied, "excludes grant study")
	want := w.publishBy("clinic", "lab", producer.Set{Tag: "good", Attributes: training})
	w.same(w.result(w.reader("study", ""), "good"), want)
	w.noReplay("past", "good", crypto.ErrDenied, "date")
	w.equal(w.sees("lab", "past").Until, time.Now().AddDate(0, 0, -2).UTC().Format(time.DateOnly))

	w.ok(w.authority.Revoke("past"))
	w.ok(w.authority.Sync(t.Context(), w.settings))
	_, err := w.party("past").Grants(t.Context())
	w.fails(err, broker.ErrRefused)
	if r := w.publish("lab", producer.Set{Tag: "later"}, ids(0, 5)); !slices.Contains(r.Attributes, policy.Exclude("past")) || w.sees("lab", "past").State != status.GrantRevoked {
		t.Fatalf("after the revocation a set has %q", r.Attributes)
	}
}

func TestARefusalDeniesNewRoundsEvenIfTheHostHidesIt(t *testing.T) {
	t.Parallel()
	w := startConsortium(t)
	w.agree(keyauthority.GrantSpec{Name: "study", Share: true})
	w.propose(keyauthority.GrantSpec{Name: "never", Share: true})
	want := w.publishMembers("before")
	w.same(w.replay(w.reader("study", ""), "before"), want)
	w.publishMembers("unfetched")
	w.stopBroker()
	w.ok(os.CopyFS(w.path("hidden"), os.DirFS(w.path("data"))))
	w.startBroker()

	w.equal(w.refuse("lab", "study").Grant.Fetched, "[before]")
	w.refuse("lab", "never")
	w.publishMembers("after")
	for _, key := range []string{"clinic", "lab"} {
		w.noResult(key, "study", "after", patience, crypto.ErrDenied, "lab refused grant study")
		w.noResult(key, "never", "after", patience, crypto.ErrDenied, "lab refused grant never")
	}
	w.noReplay("study", "unfetched", crypto.ErrDenied, "lab refused")
	w.noReplay("study", "before", crypto.ErrDenied, "lab refused")
	w.same(w.result(w.reader("clinic", "study"), "before"), want)

	// A copy of the key on another machine hears of it from the archive.
	w.ok(os.WriteFile(w.key("copy"), must(os.ReadFile(w.key("lab")))(t), 0o600))
	if r := w.publish("copy", producer.Set{Tag: "elsewhere"}, ids(0, 5)); !slices.Contains(r.Attributes, policy.Exclude("study")) {
		t.Fatalf("the copy's set has %q", r.Attributes)
	}

	// The host goes back to before the refusal. The client's next contact brings it back.
	w.stopBroker()
	w.options.Archive.Dir = w.path("hidden")
	w.startBroker()
	w.equal([]any{w.sees("clinic", "study").State, w.sees("lab", "study").State, w.sees("clinic", "study").State}, "[approved refused refused]")
	w.publishMembers("hidden")
	w.noReplay("study", "hidden", crypto.ErrDenied, "lab refused grant study")

	w.approve("study", "lab")
	w.noReplay("study", "hidden", crypto.ErrDenied, "lab's set excludes grant study")
	w.equal(must(must(party.Load(w.key("lab"), w.settings, keyfile.Client))(t).Journal.Refused())(t), "[never]")
	want = w.publishMembers("again")
	w.same(w.replay(w.reader("study", ""), "again"), want)
}

func TestAnIssuedGrantCannotFetchUnseenAndCanBeRefused(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{})
	want := w.publishPair("r")
	w.publishPair("other")
	w.grant(keyauthority.GrantSpec{Name: "snoop"})
	w.grant(keyauthority.GrantSpec{Name: "quiet"})
	w.equal(must(w.party("alice").Grants(t.Context()))(t), "[]")
	w.same(w.replay(w.reader("snoop", ""), "r"), want)
	g := must(w.party("alice").Grants(t.Context()))(t)[0]
	w.equal([]any{g.Name, g.State, g.Clients, g.Policy, g.Reveal, g.Fetched}, "[snoop issued [alice bob] * items [r]]")
	w.equal(must(w.party("carol").Grants(t.Context()))(t), "[]")

	// A program that shows no certificate is recorded by its name.
	conn, _ := w.connect("quiet")
	fetch := func() error {
		_, err := protocol.Batch.Call(t.Context(), conn, "bob", protocol.BatchRequest{Tag: "other"})
		return err
	}
	w.ok(fetch())
	g = *w.sees("bob", "quiet")
	w.equal([]any{g.State, g.Fetched}, "[unknown [other]]")
	w.refuse("bob", "quiet")
	w.fails(fetch(), crypto.ErrDenied, "bob refused grant quiet")

	w.refuse("carol", "snoop") // it does not name her
	w.same(w.replay(w.reader("snoop", ""), "r"), want)
	w.refuse("alice", "snoop")
	w.noReplay("snoop", "other", crypto.ErrDenied, "alice refused grant snoop")
	w.work("snoop", aggregator.WorkerOptions{})
	w.publishPair("new")
	w.noResult("snoop", "", "new", patience, crypto.ErrDenied, "alice")

	w.approve("snoop", "alice")
	w.same(w.replay(w.reader("snoop", ""), "other"), want)
	w.noReplay("snoop", "new", crypto.ErrDenied, "excludes grant snoop")

	w.grant(keyauthority.GrantSpec{Name: "declared"})
	w.ok(w.authority.Sync(t.Context(), w.settings))
	w.equal(w.sees("bob", "declared").State, "issued")
}

func TestASlipIsCaughtBeforeItTakesTheTag(t *testing.T) {
	t.Parallel()
	w := startConsortium(t)
	w.agree(keyauthority.GrantSpec{Name: "study", Policy: "ok", Reveal: crypto.Positions, IDColumns: []string{"email"}, Normalize: []string{"lower"}})
	w.agree(keyauthority.GrantSpec{Name: "loose"})
	var warnings []string
	set := producer.Set{Tag: "Round 1", Grant: "study", OnWarning: func(s string) { warnings = append(warnings, s) }}
	refused := func(client string, change func(*producer.Set), kind error, words ...string) {
		t.Helper()
		wrong := set
		change(&wrong)
		_, err := w.tryPublish(client, wrong, []string{"x"})
		w.fails(err, kind, words...)
		_, err = w.producer(client).Survey(t.Context(), wrong, producer.IDs([]string{"x"}))
		w.fails(err, kind, words...)
	}
	refused("clinic", func(*producer.Set) {}, crypto.ErrDenied, "clinic's attributes", "the tag is still free")
	set.Attributes = []string{"ok"}
	refused("clinic", func(s *producer.Set) { s.Grant = "stduy" }, producer.ErrInput, "knows no grant stduy")
	refused("clinic", func(s *producer.Set) { s.Normalize = []producer.Normalizer{producer.Digits} }, producer.ErrInput, "recipe of grant study")
	refused("clinic", func(s *producer.Set) { s.IDColumns = []string{"a", "b"} }, producer.ErrInput, "1 column(s)")
	refused("clinic", func(s *producer.Set) { s.Grant, s.MatchOnly = "loose", true }, producer.ErrInput, "reveals items")
	w.publish("clinic", set, []string{"Ann", "Bo"})
	refused("lab", func(s *producer.Set) { s.Grant = "loose" }, producer.ErrInput, "formed their IDs differently")
	w.equal(warnings, "[]")

	w.publish("lab", producer.Set{Tag: "round1", Exclude: []string{"loose", "lose"}, OnWarning: set.OnWarning}, []string{"x"})
	if len(warnings) != 2 || !strings.Contains(warnings[0], "excludes lose,") || !strings.Contains(warnings[1], `clinic has published under the tag "Round 1"`) {
		t.Fatalf("got the warnings %q", warnings)
	}
	w.publish("lab", set, []string{"BO", "cy"})
	w.equal(must(w.reader("study", "").Replay(t.Context(), set.Tag))(t).Count, "1")
	w.noReplay("loose", set.Tag, aggregator.ErrFailed, "match-only")
}
