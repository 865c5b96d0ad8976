package aggregator_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/internal/local"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

func Example() {
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	dir, err := os.MkdirTemp("", "example")
	check(err)
	defer os.RemoveAll(dir)
	d, err := local.Start(ctx, dir) // an authority and a broker on this machine
	check(err)
	defer d.Close()
	for client, ids := range map[string][]string{"alice": {"a", "b"}, "bob": {"b", "c"}} {
		p, err := d.Enroll(client, producer.Options{})
		check(err)
		_, err = p.Publish(ctx, producer.Set{Tag: "spring"}, producer.IDs(ids))
		check(err)
	}
	key, connection := filepath.Join(dir, "study.key"), config.Connection{URL: d.URL()}
	check(d.Authority.Grant(keyauthority.GrantSpec{Name: "study", Clients: []string{"alice", "bob"}, Policy: "*"}, key))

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

func check(err error) {
	if err != nil {
		panic(err)
	}
}
