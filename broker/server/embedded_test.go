package server

import (
	"path/filepath"
	"testing"
	"time"

	natsserver "github.com/nats-io/nats-server/v2/server"

	"github.com/vennstream/venn/broker"
	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/keyauthority"
)

// Every publish is a connection, so what is kept of them would grow with the rounds.
func TestClosedConnectionsAreForgotten(t *testing.T) {
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	authority, err := keyauthority.Init(filepath.Join(t.TempDir(), "ta"), keyauthority.Options{})
	check(err)
	s, err := Start(t.Context(), authority.BrokerKey(), Options{Listen: "127.0.0.1:0", Archive: archive.Options{Dir: t.TempDir()}})
	check(err)
	defer s.Close()
	for range 10 {
		_, err := broker.Status(t.Context(), authority.BrokerKey(), config.Connection{URL: s.URL(), Timeout: time.Minute}, broker.Query{})
		check(err)
	}
	closed, err := s.nats.server.Load().Connz(&natsserver.ConnzOptions{State: natsserver.ConnClosed})
	check(err)
	if closed.Total > 1 {
		t.Errorf("the server remembers %d closed connections", closed.Total)
	}
}
