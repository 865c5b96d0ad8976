package crypto_test

import (
	"crypto/rand"
	"errors"
	"fmt"
	"log"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/policy"
)

func check[T any](v T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return v
}

// Two clients encrypt their sets without talking to each other. An aggregator
// learns the shared IDs of the rounds that its policy accepts, and no others.
func Example() {
	// The authority sets up, enrols the clients and issues a grant.
	master := check(crypto.Setup(rand.Reader, crypto.DefaultDimension))
	alice, bob := check(master.Enroll("alice", 1)), check(master.Enroll("bob", 1))
	grant := check(master.KeyGen(rand.Reader, crypto.GrantSpec{
		Name:    "study",
		Clients: []string{"alice", "bob"},
		Policy:  check(policy.Parse("consented NOT department:biology")),
	}))

	// Each client encrypts one set for a round.
	encrypt := func(key *crypto.ClientKey, tag, department string, ids ...string) [][]byte {
		var items []crypto.Item
		for _, id := range ids {
			items = append(items, crypto.Item{ID: []byte(id)})
		}
		attributes := check(policy.ParseSet("consented", "department:"+department))
		return check(key.Encrypt(rand.Reader, crypto.SetSpec{Tag: tag, Attributes: attributes}, items))
	}

	// The aggregator intersects the batches of a round.
	batches := append(encrypt(alice, "1", "history", "A17", "B42"), encrypt(bob, "1", "history", "B42", "C03")...)
	for _, shared := range check(grant.Intersect(batches)) {
		fmt.Printf("round 1 shares %s\n", shared.ID)
	}

	batches = append(encrypt(alice, "2", "history", "A17"), encrypt(bob, "2", "biology", "A17")...)
	_, err := grant.Intersect(batches)
	fmt.Println("round 2 is denied:", errors.Is(err, crypto.ErrDenied))
	// Output:
	// round 1 shares B42
	// round 2 is denied: true
}
