package aggregator_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/server"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

func Example() {
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	dir, err := os.MkdirTemp("", "example")
	check(err)
	defer os.RemoveAll(dir)
	authority, broker := serve(ctx, dir)
	defer broker.Close()
	connection := config.Connection{URL: broker.URL()}
	for client, ids := range map[string][]string{"alice": {"a", "b"}, "bob": {"b", "c"}} {
		key := filepath.Join(dir, client+".key")
		check(authority.Enroll(client, key))
		p, err := producer.New(key, producer.Options{Connection: connection})
		check(err)
		_, err = p.Publish(ctx, producer.Set{Tag: "spring"}, producer.IDs(ids))
		check(err)
	}
	key := filepath.Join(dir, "study.key")
	check(authority.Grant(keyauthority.GrantSpec{Name: "study", Clients: []string{"alice", "bob"}, Policy: "*"}, key))

	worker, err := aggregator.NewWorker([]string{key}, aggregator.WorkerOptions{Connection: connection})
	check(err)
	go func() { check(worker.Run(ctx)) }()

	reader, err := aggregator.OpenReader(ctx, key, aggregator.ReaderOptions{Connection: connection})
	check(err)
	defer reader.Close()
	result, err := reader.Result(ctx, "spring", time.Minute)
	check(err)
	for row, err := range result.Rows(ctx) {
		check(err)
		fmt.Println(result.Columns, row)
	}
	// Output: [id] [b]
}

// serve creates an authority in dir, and starts its broker on a free loopback port.
func serve(ctx context.Context, dir string) (*keyauthority.Authority, *server.Server) {
	authority, err := keyauthority.Init(filepath.Join(dir, "ta"), keyauthority.Options{})
	check(err)
	s, err := server.Start(ctx, authority.BrokerKey(), server.Options{
		Listen: "127.0.0.1:0", Archive: archive.Options{Dir: filepath.Join(dir, "data")},
	})
	check(err)
	return authority, s
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}
