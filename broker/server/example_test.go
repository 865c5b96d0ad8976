package server_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/server"
	"github.com/vennstream/venn/keyauthority"
)

func Example() {
	ctx := context.Background()
	dir, err := os.MkdirTemp("", "example")
	check(err)
	defer os.RemoveAll(dir)
	ta, err := keyauthority.Init(filepath.Join(dir, "ta"), keyauthority.Options{})
	check(err)
	s, err := server.Start(ctx, ta.BrokerKey(), server.Options{Listen: "127.0.0.1:0", Archive: archive.Options{Dir: filepath.Join(dir, "data")}})
	check(err)
	defer s.Close()

	report, err := s.Archive().Status(ctx, 10)
	check(err)
	fmt.Println("archive", report.Archive.Name, "holds", report.TotalRounds, "rounds")
	// Output: archive broker holds 0 rounds
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}
