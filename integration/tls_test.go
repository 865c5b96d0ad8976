package integration

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"net"
	"os"
	"testing"
	"time"

	"github.com/vennstream/venn/broker"
	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/server"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

// certificate writes a self-signed certificate for loopback, and its key.
func (w *world) certificate(name string) (cert, key string) {
	public, private, err := ed25519.GenerateKey(rand.Reader)
	w.ok(err)
	template := &x509.Certificate{
		NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, IsCA: true, BasicConstraintsValid: true,
		KeyUsage: x509.KeyUsageCertSign | x509.KeyUsageDigitalSignature,
	}
	template.Subject.CommonName = name
	write := func(path, kind string, der []byte) string {
		w.ok(os.WriteFile(w.path(path), pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}), 0o600))
		return w.path(path)
	}
	return write(name+".pem", "CERTIFICATE", must(x509.CreateCertificate(rand.Reader, template, template, public, private))(w)),
		write(name+"-key.pem", "PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(private))(w))
}

func TestTLSWithClientCertificates(t *testing.T) {
	t.Parallel()
	w := startWorld(t, archive.Options{})
	serverCert, serverKey := w.certificate("server")
	clientCert, clientKey := w.certificate("client")
	refused := func(settings config.Connection, words ...string) {
		t.Helper()
		_, err := broker.Status(t.Context(), w.key("alice"), settings, broker.Query{})
		w.fails(err, broker.ErrRefused, words...)
	}
	refused(config.Connection{CAFile: serverCert}, "does not offer")

	// A deployment whose key files carry the CA.
	w.stopBroker()
	w.dir = t.TempDir()
	w.authority = must(keyauthority.Init(w.path("ta"), keyauthority.Options{URL: "tls://" + w.options.Listen, CA: must(os.ReadFile(serverCert))(t)}))(t)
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
