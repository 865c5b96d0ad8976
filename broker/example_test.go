package broker_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	"github.com/vennstream/venn/broker"
	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/server"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

func Example() {
	ctx := context.Background()
	dir, err := os.MkdirTemp("", "example")
	check(err)
	defer os.RemoveAll(dir)
	authority, err := keyauthority.Init(filepath.Join(dir, "ta"), keyauthority.Options{})
	check(err)
	brokerKey, aliceKey := authority.BrokerKey(), filepath.Join(dir, "alice.key")
	s, err := server.Start(ctx, brokerKey, server.Options{Listen: "127.0.0.1:0", Archive: archive.Options{Dir: filepath.Join(dir, "data")}})
	check(err)
	defer s.Close()
	connection := config.Connection{URL: s.URL()}
	check(authority.Enroll("alice", aliceKey))
	alice, err := producer.New(aliceKey, producer.Options{Connection: connection})
	check(err)
	_, err = alice.Publish(ctx, producer.Set{Tag: "spring"}, producer.IDs([]string{"a", "b", "c"}))
	check(err)

	report, err := broker.Status(ctx, brokerKey, connection, broker.Query{Limit: 10})
	check(err)
	for _, round := range report.Rounds {
		fmt.Println(round.Tag, round.Sets[0].Client, round.Sets[0].Items)
	}
	// Output: spring alice 3
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}
