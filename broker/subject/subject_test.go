package subject_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/vennstream/venn/broker/subject"
)

func Example() {
	fmt.Println(subject.Batch(subject.Tag("2027 Q1.*"), "alice", 0))
	// Output: venn.ct.2027%20Q1%2E%2A.alice.0
}

func TestATagIsOneTokenAndComesBack(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for range 2000 {
		tag := make([]byte, 1+r.IntN(12))
		for i := range tag {
			tag[i] = byte(r.IntN(256))
		}
		token := subject.Tag(string(tag))
		if back, ok := token.Decode(); !ok || back != string(tag) || strings.ContainsAny(string(token), ".*> \t\r\n/\\") {
			t.Fatalf("%q became %q and then %q", tag, token, back)
		}
	}
}

func TestATagHasOneSpelling(t *testing.T) {
	for _, token := range []subject.Token{"%61", "%2e", "%", "%G0", "a.b", "*", "é"} {
		if tag, ok := token.Decode(); ok {
			t.Errorf("%q was accepted as %q", token, tag)
		}
	}
}
