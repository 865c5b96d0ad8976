package keyauthority_test

import (
	"bytes"
	"os"
	"testing"

	"github.com/vennstream/venn/internal/faulttest"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/keyauthority"
)

func TestRelocatingKeepsThePassphraseAndTheLog(t *testing.T) {
	ta, path := setUp(t, keyauthority.Options{})
	ca, log := faulttest.NewCertificate(t, "CA"), read(t, path("ta/audit.log"))
	check(t, ta.SetPassphrase("correct horse"))
	withKey := append(read(t, ca.KeyFile), ca.PEM...)
	check(t, os.Remove(ta.BrokerKey()))
	check(t, ta.Relocate(keyauthority.RelocateOptions{URL: "wss://new.test", CA: withKey}))
	if _, err := keyauthority.Open(path("ta"), nil); err == nil {
		t.Error("the master key has lost its passphrase")
	}
	if !bytes.Equal(log, read(t, path("ta/audit.log"))) {
		t.Error("the log has changed")
	}
	check(t, ta.Invite("carol", path("carol.invite"), keyauthority.InviteOptions{}))
	for _, name := range []string{"ta/broker.key", "carol.invite"} {
		f, err := keyfile.Read(path(name))
		if check(t, err); f.URL != "wss://new.test" || !bytes.Equal(f.CA, ca.PEM) {
			t.Errorf("%s points to %s, with\n%s", name, f.URL, f.CA)
		}
	}
}
