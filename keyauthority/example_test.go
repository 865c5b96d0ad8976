package keyauthority_test

import (
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/vennstream/venn/keyauthority"
)

func Example() {
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)

	ta, err := keyauthority.Init(filepath.Join(dir, "ta"), keyauthority.Options{})
	if err != nil {
		log.Panic(err)
	}
	study := keyauthority.GrantSpec{Name: "study", Clients: []string{"alice", "bob"}, Policy: "consent:yes"}
	err = errors.Join(
		ta.Enroll("alice", filepath.Join(dir, "alice.key")),
		ta.Enroll("bob", filepath.Join(dir, "bob.key")),
		ta.Grant(study, filepath.Join(dir, "study.key")))
	if err != nil {
		log.Panic(err)
	}

	listing, err := keyauthority.List(filepath.Join(dir, "ta"))
	if err != nil {
		log.Panic(err)
	}
	for _, e := range listing.Events[1:] {
		fmt.Println(e.Action, e.Name)
	}
	// Output:
	// enrolled alice
	// enrolled bob
	// granted study
}
