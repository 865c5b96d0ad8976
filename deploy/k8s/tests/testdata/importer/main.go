// Importer completes a round with Venn's public packages, in the folder that
// its argument names, and prints the shared IDs.
package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"slices"
	"time"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/server"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func main() {
	ctx := context.Background()
	check(os.Chdir(os.Args[1]))
	authority, err := keyauthority.Init("ta", keyauthority.Options{})
	check(err)
	broker, err := server.Start(ctx, authority.BrokerKey(), server.Options{Listen: "127.0.0.1:0", Archive: archive.Options{Dir: "data"}})
	check(err)
	connection := config.Connection{URL: broker.URL()}

	for client, ids := range map[string][]string{"alice": {"ann", "ben", "cat"}, "bob": {"cat", "dan", "ben"}} {
		check(authority.Enroll(client, client+".key"))
		p, err := producer.New(client+".key", producer.Options{Connection: connection})
		check(err)
		_, err = p.Publish(ctx, producer.Set{Tag: "first"}, producer.IDs(ids))
		check(err)
	}

	check(authority.Grant(keyauthority.GrantSpec{Name: "study", Clients: []string{"alice", "bob"}, Policy: "*"}, "study.key"))
	worker, err := aggregator.NewWorker([]string{"study.key"}, aggregator.WorkerOptions{Connection: connection})
	check(err)
	go func() { check(worker.Run(ctx)) }()

	reader, err := aggregator.OpenReader(ctx, "study.key", aggregator.ReaderOptions{Connection: connection})
	check(err)
	result, err := reader.Result(ctx, "first", time.Minute)
	check(err)
	var shared []string
	for row, err := range result.Rows(ctx) {
		check(err)
		shared = append(shared, row[0])
	}
	slices.Sort(shared)
	fmt.Println(shared)
}
