package crypto

import (
	"testing"

	"github.com/vennstream/venn/internal/variant"
)

func TestEveryKindOfSetHasABody(t *testing.T) {
	for _, kind := range variant.Kinds() {
		if bodyKinds[kind] == nil {
			t.Errorf("%s sets cannot be encrypted", kind.Name)
		}
	}
}
