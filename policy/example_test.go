package policy_test

import (
	"fmt"
	"log"

	"github.com/vennstream/venn/policy"
)

func Example() {
	p, err := policy.Parse("year >= 2024 NOT department:biology")
	if err != nil {
		log.Fatal(err)
	}
	s, err := policy.Asserted("Year:2025", "Department: Biology")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(p.Accepts(s))
	fmt.Println(p.Explain(s))
	// Output:
	// false
	// the clause NOT department:biology fails: department:biology is present
}

func ExampleSyntaxError() {
	_, err := policy.Parse("audited AND 3 of (site:a, site:b)")
	fmt.Println(err)
	// Output:
	// invalid policy at column 13: the count must be from 1 to 2, the length of the list
	//   audited AND 3 of (site:a, site:b)
	//               ^
}
