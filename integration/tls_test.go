package integration

import (
	"testing"

	"github.com/vennstream/venn/broker"
	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/server"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/internal/faulttest"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

func TestTLSWithClientCertificates(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{})
	own, client := faulttest.NewCertificate(t, "server"), faulttest.NewCertificate(t, "client")
	serverCert, serverKey, clientCert, clientKey := own.File, own.KeyFile, client.File, client.KeyFile
	refused := func(settings config.Connection, words ...string) {
		t.Helper()
		_, err := broker.Status(t.Context(), w.key("alice"), settings, broker.Query{})
		w.fails(err, broker.ErrRefused, words...)
	}
	refused(config.Connection{CAFile: serverCert}, "does not offer")

	// A deployment whose key files carry the CA.
	w.stopBroker()
	w.dir = t.TempDir()
	where := keyauthority.Options{URL: "tls://" + w.options.Listen, CA: own.PEM}
	w.authority = must(keyauthority.Init(w.path("ta"), where))(t)
	w.enroll("alice", "bob")
	w.options.Archive.Dir = w.path("data")
	w.options.CertFile, w.options.KeyFile, w.options.ClientCAFile = serverCert, serverKey, clientCert
	w.startBroker()
	refused(config.Connection{CAFile: clientCert}, "not trusted")
	refused(config.Connection{}, "client certificate")
	refused(config.Connection{CertFile: serverCert, KeyFile: serverKey}, "client certificate")
	w.settings.CertFile, w.settings.KeyFile = clientCert, clientKey
	want := w.publishPair("r")
	w.same(w.result(w.study(), "r"), want)
}

func TestTheBrokerRefusesAnUnsafeStart(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{})
	start := func(key, listen, dir string) error {
		_, err := server.Start(t.Context(), key, server.Options{Listen: listen, Archive: archive.Options{Dir: w.path(dir)}})
		return err
	}
	own := w.key(subject.Operator)
	w.fails(start(own, ":0", "open"), producer.ErrInput, "there is no TLS")
	w.fails(start(own, "127.0.0.1:0", "data"), archive.ErrLocked)
	w.fails(start(own, w.options.Listen, "second"), nil, "address already in use")
	w.fails(start(w.key("alice"), "127.0.0.1:0", "third"), producer.ErrInput, "broker key is needed")
	w.stopBroker()
	w.fails(start(newWorld(t, "").key(subject.Operator), "127.0.0.1:0", "data"), producer.ErrInput, "another deployment")
}
