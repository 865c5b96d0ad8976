package integration

import (
	"context"
	"errors"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/broker"
	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/result"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/policy"
	"github.com/vennstream/venn/producer"
)

func loadKey(path string) (*keyfile.Identity, error) {
	return keyfile.Load(path, keyfile.Client, keyfile.Grant, keyfile.Broker)
}

func TestStrangersCannotConnect(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{})
	_, err := nats.Connect(w.broker.URL())
	w.fails(err, nats.ErrAuthorization)
	_, err = newWorld(t, w.broker.URL()).tryPublish("alice", producer.Set{Tag: "r"}, ids(0, 3))
	w.fails(err, broker.ErrRefused, "another deployment")
}

func TestEachIdentityReachesOnlyItsOwn(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{})
	reader := w.study()
	w.grant(keyauthority.GrantSpec{Name: "other", Clients: []string{"bob", "carol"}, Share: true})
	w.publishPair("r")
	w.result(reader, "r")
	manifest := must(must(loadKey(w.key("bob")))(t).Params.ParseBatch(w.encrypt("bob", "new", ids(0, 3))))(t).Manifest

	const api = "$JS.API."
	ownResult := subject.Last(subject.ResultStream, result.ClosingSubject("study", "r", "study"))
	forEveryone := []string{
		subject.Last(subject.BatchStream, subject.Batch("r", "alice", 0)), api + "STREAM.MSG.GET." + subject.BatchStream,
		api + "DIRECT.GET." + subject.ResultStream, subject.Last(subject.ResultStream, ">"), api + "STREAM.INFO." + subject.ResultStream,
		api + "CONSUMER.CREATE." + subject.BatchStream, api + "STREAM.PURGE." + subject.BatchStream, api + "STREAM.DELETE." + subject.ResultStream,
		subject.Request(protocol.Prune.Name, subject.Operator), subject.Request(subject.OpStatus, subject.Operator),
		subject.Peer("broker", subject.OpBatch, "alice"), subject.Notice("grant"), "$SYS.REQ.CLAIMS.UPDATE",
		subject.Batch("r", "bob", 0), subject.Request(subject.OpClaim, "bob"), subject.Request(subject.OpBatch, "alice"),
		ownResult, subject.Result("study", "r", "study", subject.End), subject.Round("study", "r"),
		subject.Task("study", "small", "x"), api + "CONSUMER.MSG.NEXT." + subject.TaskStream("study") + ".small",
		subject.Last(subject.StateStream("study"), subject.State("study", "r", "x")), api + "STREAM.PURGE." + subject.StateStream("study"),
	}
	for name, refused := range map[string][]string{
		"alice": {subject.Request(subject.OpSet, "bob"), subject.Request(subject.OpBatch, "bob"), subject.Last(subject.ResultStream, result.ClosingSubject("other", "r", "bob"))},
		"other": {subject.Request(subject.OpSet, "alice"), subject.Request(subject.OpRegister, "study"), api + "CONSUMER.CREATE." + subject.TaskStream("other")},
	} {
		conn, _ := w.connect(name)
		for _, subj := range slices.Concat(forEveryone, refused) {
			err := conn.Do(t.Context(), subj, func(ctx context.Context) error {
				_, err := conn.NATS.RequestWithContext(ctx, subj, nil)
				return err
			})
			w.fails(err, broker.ErrRefused, "no permission", subj)
		}
		id := must(loadKey(w.key(name)))(t)
		listener := must(nats.Connect(w.broker.URL(), nats.UserJWTAndSeed(id.File.JWT, id.File.Seed),
			nats.PermissionErrOnSubscribe(true), nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {})))(t)
		defer listener.Close()
		for _, subj := range []string{">", "venn.ct.>", subject.Inbox("study") + ".>", "venn.archive.>", subject.Result("study", subject.Any, "study", subject.End)} {
			_, err := must(listener.SubscribeSync(subj))(t).NextMsg(patience)
			w.fails(err, nats.ErrPermissionViolation)
		}
	}

	// What the subject allows, the archive still checks.
	alice, _ := w.connect("alice")
	_, err := protocol.Claim.Call(t.Context(), alice, "alice", protocol.Blob{Data: manifest.Bytes()})
	w.fails(err, broker.ErrRefused, "cannot publish a set of bob")
	certificate := must(loadKey(w.key("study")))(t).Grant.Grant().Certificate()
	_, err = protocol.Status.Call(t.Context(), alice, "alice", protocol.StatusRequest{Certificate: certificate})
	w.fails(err, broker.ErrRefused)
	_, err = w.reader("alice", "study").Result(t.Context(), "r", patience)
	w.fails(err, broker.ErrRefused, "does not share")
	if report := w.status("alice"); report.Archive != nil || len(report.Rounds[0].Sets) != 1 || len(w.status("carol").Rounds) != 0 {
		t.Fatalf("a client sees more than its own sets: %+v", report)
	}
}

func TestRevocationCutsOffAtOnceAndForGood(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{})
	staleBrokerKey := must(os.ReadFile(w.key(subject.Operator)))(t)
	w.grant(keyauthority.GrantSpec{Name: "gone"})
	worker := must(aggregator.NewWorker([]string{w.key("gone")}, aggregator.WorkerOptions{}))(t)
	stopped := make(chan error, 1)
	go func() { stopped <- worker.Run(t.Context()) }()
	w.eventually("the worker is ready", func() bool { return worker.Ready() == nil })
	carol, _ := w.connect("carol")

	w.ok(errors.Join(w.authority.Revoke("gone"), w.authority.Revoke("carol"), w.authority.Sync(t.Context(), w.settings)))
	w.fails(<-stopped, broker.ErrRefused, "revoked")
	w.eventually("carol's connection is closed", carol.NATS.IsClosed)
	for range 2 {
		for _, name := range []string{"gone", "carol"} {
			_, err := broker.Status(t.Context(), w.key(name), w.settings, broker.Query{})
			w.fails(err, broker.ErrRefused, "revoked")
		}
		// Even a broker that starts from the key file of before keeps them out.
		w.stopBroker()
		w.ok(os.WriteFile(w.key(subject.Operator), staleBrokerKey, 0o600))
		w.startBroker()
	}

	// New sets exclude the grant, so batches that reach it some other way stay shut.
	if receipt := w.publish("alice", producer.Set{Tag: "r"}, ids(0, 5)); !slices.Contains(receipt.Attributes, policy.Exclude("gone")) {
		t.Fatalf("the set has attributes %q", receipt.Attributes)
	}
	grant := must(loadKey(w.key("gone")))(t).Grant
	_, _, err := grant.Index(must(grant.Params().ParseBatch(w.storedBatch("alice", 0)))(t))
	w.fails(err, crypto.ErrDenied)
	w.publish("bob", producer.Set{Tag: "r"}, ids(3, 9))
	w.same(w.result(w.study(), "r"), ids(3, 5))
}

func TestARevocationMadeOfflineAppliesAtTheNextStart(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{})
	w.stopBroker()
	w.ok(w.authority.Revoke("alice"))
	w.startBroker()
	_, _, err := bus.Open(t.Context(), w.key("alice"), w.settings, keyfile.Client)
	w.fails(err, broker.ErrRefused)
	w.connect("bob")
}

func TestRotationKeepsOldRoundsAndShutsOldGrantsOut(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{})
	old := w.study()
	want := w.publishPair("before")
	w.ok(w.authority.Rotate("alice", w.key("alice2")))
	w.ok(w.authority.Sync(t.Context(), w.settings))
	_, err := w.tryPublish("alice", producer.Set{Tag: "after"}, ids(0, 30))
	w.fails(err, broker.ErrRefused, "rotated")

	if sent := w.publish("alice2", producer.Set{Tag: "before"}, ids(0, 30)).Sent; sent != 0 {
		t.Fatalf("the new key did not recognise the old set, and sent %d batches", sent)
	}
	w.publish("alice2", producer.Set{Tag: "after"}, ids(0, 30))
	w.publish("bob", producer.Set{Tag: "after"}, ids(20, 45))
	w.same(w.replay(old, "before"), want)
	_, err = old.Result(t.Context(), "after", patience)
	w.fails(err, aggregator.ErrFailed, "generation 2", "new grant")

	w.grant(keyauthority.GrantSpec{Name: "items"})
	w.grant(keyauthority.GrantSpec{Name: "positions", Reveal: crypto.Positions})
	for _, tag := range []string{"before", "after"} {
		w.same(w.replay(w.reader("items", ""), tag), want)
		w.replay(w.reader("positions", ""), tag)
		w.same(w.aligned("alice2", "positions", tag, ids(0, 30)), want)
	}

	// A rotated client need not exclude a revoked grant from before.
	w.ok(errors.Join(w.authority.Revoke("study"), w.authority.Revoke("items"), w.authority.Sync(t.Context(), w.settings)))
	for key, excludesOld := range map[string]bool{"alice2": false, "bob": true} {
		attributes := w.publish(key, producer.Set{Tag: "last"}, ids(0, 3)).Attributes
		if slices.Contains(attributes, policy.Exclude("study")) != excludesOld || !slices.Contains(attributes, policy.Exclude("items")) {
			t.Errorf("%s's set has attributes %q", key, attributes)
		}
	}
}

func TestUntilAndExcludeDeny(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{})
	w.grant(keyauthority.GrantSpec{Name: "expired", Until: time.Now().AddDate(0, 0, -2)})
	w.grant(keyauthority.GrantSpec{Name: "current", Until: time.Now().AddDate(0, 0, 2)})
	w.grant(keyauthority.GrantSpec{Name: "unwanted"})
	w.publish("alice", producer.Set{Tag: "r"}, ids(0, 5))
	w.publish("bob", producer.Set{Tag: "r", Exclude: []string{"unwanted"}}, ids(3, 9))
	w.same(w.replay(w.reader("current", ""), "r"), ids(3, 5))
	_, err := w.reader("expired", "").Replay(t.Context(), "r")
	w.fails(err, aggregator.ErrDenied, "alice", "date <=")
	_, err = w.reader("unwanted", "").Replay(t.Context(), "r")
	w.fails(err, aggregator.ErrDenied, "bob", "excludes")
}
