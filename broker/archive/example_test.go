package archive_test

import (
	"bytes"
	"context"
	"fmt"

	"github.com/vennstream/venn/broker/archive"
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

	admin, err := archive.Connect(ctx, brokerKey, "", connection)
	check(err)
	defer admin.Close()
	var backup bytes.Buffer
	finding, err := admin.Backup(ctx, &backup)
	check(err)
	fmt.Println(finding.Sets, "set,", len(finding.Problems), "problems")
	// Output: 1 set, 0 problems
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}
