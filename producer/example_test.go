package producer_test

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
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

// Two clients publish their sets for a round, and one of them then finds which
// of its rows are shared.
func Example() {
	ctx := context.Background()
	keys, connection, stop := deployment(ctx)
	defer stop()

	alice, err := producer.New(filepath.Join(keys, "alice.key"), producer.Options{Connection: connection})
	must(err)
	bob, err := producer.New(filepath.Join(keys, "bob.key"), producer.Options{Connection: connection})
	must(err)

	records := func(yield func(producer.Record, error) bool) {
		for id, label := range map[string]string{"ann": "0", "bo": "1", "cy": "1"} {
			if !yield(producer.Record{ID: []string{id}, Data: []string{id, label}}, nil) {
				return
			}
		}
	}
	set := producer.Set{Tag: "epoch-1", MatchOnly: true}
	_, err = alice.Publish(ctx, set, producer.IDs([]string{"ann", "bo", "cy"}))
	must(err)
	_, err = bob.Publish(ctx, set, producer.IDs([]string{"bo", "cy", "di"}))
	must(err)

	_, err = alice.Align(ctx, producer.Alignment{Grant: "training", Tag: set.Tag, Wait: time.Minute}, records,
		func(_ int, data []string) error {
			fmt.Println(data)
			return nil
		})
	must(err)
	// Unordered output:
	// [bo 1]
	// [cy 1]
}

func ExampleSurvey() {
	set := producer.Set{Normalize: []producer.Normalizer{producer.Lower}}
	summary, err := producer.Survey(context.Background(), set, producer.IDs([]string{"Ann", " ann", "bo", ""}), producer.Options{})
	must(err)
	fmt.Println(summary)
	fmt.Println(summary.Warnings[0])
	// Output:
	// 4 rows: 2 distinct IDs, 1 repeated, 1 empty
	// 1 row(s), first on line 4, have an empty ID, or an empty part of one; such rows never match
}

// deployment stands in for the other parties: an authority, a broker and a worker.
func deployment(ctx context.Context) (keys string, connection config.Connection, stop func()) {
	keys, err := os.MkdirTemp("", "venn-example")
	must(err)
	ta, err := keyauthority.Init(filepath.Join(keys, "ta"), keyauthority.Options{})
	must(err)
	grant := keyauthority.GrantSpec{Name: "training", Clients: []string{"alice", "bob"}, Policy: "*", Reveal: crypto.Positions}
	for _, client := range grant.Clients {
		must(ta.Enroll(client, filepath.Join(keys, client+".key")))
	}
	grantKey := filepath.Join(keys, "training.key")
	must(ta.Grant(grant, grantKey))

	broker, err := server.Start(ctx, ta.BrokerKey(), server.Options{Listen: "127.0.0.1:0", Archive: archive.Options{Dir: filepath.Join(keys, "data")}})
	must(err)
	connection.URL = broker.URL()
	worker, err := aggregator.NewWorker([]string{grantKey}, aggregator.WorkerOptions{Connection: connection})
	must(err)
	ctx, cancel := context.WithCancel(ctx)
	ended := make(chan error)
	go func() { ended <- worker.Run(ctx) }()
	return keys, connection, func() {
		cancel()
		must(<-ended)
		must(broker.Close())
		must(os.RemoveAll(keys))
	}
}

func must(err error) {
	if err != nil {
		panic(err)
	}
}
