package integration

import (
	"crypto/rand"
	"os"
	"strings"
	"testing"

	"github.com/vennstream/venn/broker"
	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

// The NATS server stands for a node that was down: only the archive is told.
func TestTheArchiveItselfRefusesRevokedAndRetiredKeys(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{})
	w.grant(keyauthority.GrantSpec{Name: "study"})
	want := w.publishPair("before")
	w.ok(w.authority.Rotate("alice", w.key("alice-2")))
	w.ok(w.authority.Revoke("bob"))
	w.ok(w.authority.Revoke("study"))
	operator, _ := w.connect(subject.Operator)
	lists := must(keyfile.Load(w.key(subject.Operator), keyfile.Broker))(t).Broker
	must(protocol.Retire.Call(t.Context(), operator, subject.Operator, protocol.Blob{Data: lists.Retired}))(t)

	for _, client := range []string{"alice", "bob"} {
		_, err := w.tryPublish(client, producer.Set{Tag: "after"}, ids(0, 5))
		w.fails(err, broker.ErrRefused, "revoked")
		w.fails(w.producer(client).Retract(t.Context(), "before"), broker.ErrRefused, "revoked")
		conn, id := w.connect(client)
		must(conn.Put(t.Context(), subject.Batch("after", client, 0), must(id.Client.Encrypt(rand.Reader, crypto.SetSpec{Tag: "after"}, nil))(t)[0]))(t)
	}
	w.noReplay("study", "before", broker.ErrRefused, "study was revoked")
	w.publish("alice-2", producer.Set{Tag: "after"}, ids(0, 5))
	for _, reject := range w.status(subject.Operator).Archive.Rejects {
		w.equal(strings.Contains(reject.Reason, "revoked or replaced"), "true")
	}
	w.equal(len(w.status(subject.Operator).Archive.Rejects), "2")

	// An archive that reads the stream anew keeps what was published in time.
	w.stopBroker()
	w.ok(os.RemoveAll(w.path("data/archive")))
	w.startBroker()
	w.grant(keyauthority.GrantSpec{Name: "later"})
	w.same(w.replay(w.reader("later", ""), "before"), want)
	w.noReplay("later", "after", crypto.ErrIncomplete, "waiting for bob")
}
