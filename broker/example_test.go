package broker_test

import (
	"context"
	"fmt"

	"github.com/vennstream/venn/broker"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/internal/local"
	"github.com/vennstream/venn/producer"
)

func Example() {
	ctx := context.Background()
	d, err := local.Start(ctx, "") // an authority and a broker on this machine
	check(err)
	defer d.Close()
	alice, err := d.Enroll("alice", producer.Options{})
	check(err)
	_, err = alice.Publish(ctx, producer.Set{Tag: "spring"}, producer.IDs([]string{"a", "b", "c"}))
	check(err)
	brokerKey, connection := d.Authority.BrokerKey(), config.Connection{URL: d.URL()}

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
