package keyauthority

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/nats-io/jwt/v2"

	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/server"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/keyfile"
)

func TestABrokerKeyFromAFastClockUndoesNoRevocation(t *testing.T) {
	t.Parallel()
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	dir := t.TempDir()
	alice, deployed := filepath.Join(dir, "alice.key"), filepath.Join(dir, "deployed.key")
	a, err := Init(filepath.Join(dir, "ta"), Options{})
	check(err)
	check(a.Enroll("alice", alice))
	id, err := keyfile.Load(a.BrokerKey(), keyfile.Broker)
	check(err)
	account, err := jwt.DecodeAccountClaims(id.Broker.Account)
	check(err)
	id.Broker.Account, err = encodeAt(account, a.operator, time.Now().Add(2*time.Hour).Unix())
	check(err)
	id.File.Key = keyfile.BrokerFormat.Encode(id.Broker)
	check(os.WriteFile(a.BrokerKey(), id.File.Encode(), 0o600))
	check(os.WriteFile(deployed, id.File.Encode(), 0o600))

	options := server.Options{Listen: "127.0.0.1:0", Archive: archive.Options{Dir: filepath.Join(dir, "data")}}
	s, err := server.Start(t.Context(), deployed, options)
	check(err)
	check(a.Revoke("alice"))
	check(a.Sync(t.Context(), config.Connection{URL: s.URL()}))
	check(s.Close())

	s, err = server.Start(t.Context(), deployed, options)
	check(err)
	defer s.Close()
	conn, _, err := bus.Open(t.Context(), alice, config.Connection{URL: s.URL()}, keyfile.Client)
	if err == nil {
		conn.Close()
	}
	if !errors.Is(err, bus.ErrRefused) {
		t.Fatalf("after a restart, connecting with the revoked key gave %v", err)
	}
}
