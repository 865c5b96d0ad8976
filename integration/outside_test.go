//go:build unix

package integration

import (
	"fmt"
	"os"
	"testing"

	"github.com/vennstream/venn/broker"
	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

func (w *world) startArchive() {
	w.Helper()
	s := must(archive.Start(w.Context(), w.key(subject.Operator), archive.Options{Dir: w.path("archive"), Connection: w.settings}))(w)
	w.Cleanup(func() { w.ok(s.Close()) })
}

func TestAnyNATSWithJetStreamWillDo(t *testing.T) {
	t.Parallel()
	address := freeAddress(t)
	w := newWorld(t, "nats://"+address)
	w.ok(os.WriteFile(w.path("plain.conf"), fmt.Appendf(nil, "listen: %q\njetstream { store_dir: %q }\n", address, w.path("js")), 0o600))
	w.natsOn("nats", w.path("plain.conf"))
	w.startArchive()
	want := w.publishPair("r")
	w.same(w.result(w.study(), "r"), want)

	other := newWorld(t, "nats://"+address)
	_, err := archive.Start(t.Context(), other.key(subject.Operator), archive.Options{Dir: other.path("archive")})
	w.fails(err, producer.ErrInput, "another deployment")
}

func TestAnOutsideServerKeepsARevocation(t *testing.T) {
	t.Parallel()
	address := freeAddress(t)
	w := newWorld(t, "nats://"+address)
	server := w.outsideNATS(keyauthority.NATSOptions{Name: "nats", Listen: address})
	w.startArchive()
	w.status("carol")
	w.ok(w.authority.Revoke("carol"))
	w.ok(w.authority.Sync(t.Context(), w.settings))
	server.kill()
	server.start() // from the configuration of before
	w.status("alice")
	_, err := broker.Status(t.Context(), w.key("carol"), w.settings, broker.Query{})
	w.fails(err, broker.ErrRefused)
}
