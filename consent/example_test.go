package consent_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/server"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/consent"
	"github.com/vennstream/venn/keyauthority"
)

// Two clients and the holder of a grant join, and the clients approve the grant.
func Example() {
	ctx := context.Background()
	dir, err := os.MkdirTemp("", "example")
	check(err)
	defer os.RemoveAll(dir)
	path := func(name string) string { return filepath.Join(dir, name) }

	// The host.
	authority, err := keyauthority.Init(path("ta"), keyauthority.Options{})
	check(err)
	broker, err := server.Start(ctx, authority.BrokerKey(), server.Options{Listen: "127.0.0.1:0", Archive: archive.Options{Dir: path("data")}})
	check(err)
	defer broker.Close()
	study := keyauthority.GrantSpec{Name: "study", Clients: []string{"clinic", "lab"}, Policy: "purpose:training"}
	for _, client := range study.Clients {
		check(authority.Invite(client, path(client+".invite"), keyauthority.InviteOptions{}))
	}
	check(authority.Propose(study, path("study.invite"), keyauthority.InviteOptions{}))

	// Each party, on its own machine.
	parties := map[string]*consent.Party{}
	for _, name := range []string{"clinic", "lab", "study"} {
		parties[name], err = consent.Join(ctx, path(name+".invite"), path(name+".key"), consent.JoinOptions{Connection: config.Connection{URL: broker.URL()}})
		check(err)
	}

	// The holder reads the fingerprint out, and each client approves by it.
	terms, err := parties["study"].Grant(ctx, "study")
	check(err)
	for _, client := range study.Clients {
		check(parties[client].Approve(ctx, "study", terms.Fingerprint))
		grants, err := parties[client].Grants(ctx)
		check(err)
		fmt.Println(grants[0].Name, grants[0].State, grants[0].Approved)
	}
	// Output:
	// study pending [clinic]
	// study approved [clinic lab]
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}
