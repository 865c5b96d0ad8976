package linkage_test

import (
	"testing"

	"github.com/vennstream/venn/internal/linkage"
	"github.com/vennstream/venn/internal/linktest"
)

func TestPersonLinksHouseholdsAtHalfOverlap(t *testing.T) {
	text, _, err := linkage.Load("person")
	if err != nil {
		t.Fatal(err)
	}
	tables := linktest.Households(24_000).Tables(2, 2, 2./3)
	links, err := linktest.Plain(text, tables...)
	if err != nil {
		t.Fatal(err)
	}
	recall, precision := linktest.Quality(links, tables[0], tables[1])
	if t.Logf("recall %.4f, precision %.4f", recall, precision); recall < 0.94 || precision < 0.99 {
		t.Fail()
	}
}
