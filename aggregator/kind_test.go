package aggregator

import (
	"testing"

	"github.com/vennstream/venn/internal/variant"
)

func TestEveryKindOfSetAndResultHasItsStages(t *testing.T) {
	for _, kind := range variant.Kinds() {
		if setKinds[kind] == nil {
			t.Errorf("no round can have %s sets", kind.Name)
		}
	}
	for _, r := range variant.Results() {
		if resultKinds[r] == nil {
			t.Errorf("no round can reveal %s", r.Name)
		}
	}
}
