package status_test

import (
	"fmt"

	"github.com/vennstream/venn/broker/status"
)

func ExampleProgress() {
	fmt.Println(status.Progress{State: status.Waiting, Missing: []status.Missing{
		{Client: "alice"},
		{Client: "bob", Batches: 5, Stored: 3, First: 2},
	}})
	fmt.Println(status.Progress{State: status.Indexing, Finished: 4, Tasks: 10})
	// Output:
	// waiting for alice, bob (3 of 5 batches stored; batch 2 is the first missing)
	// indexing, 4 of 10 tasks
}
