package fault

import (
	"errors"
	"io/fs"
	"testing"
)

func TestAMarkAddsAKindAndNoText(t *testing.T) {
	err := Inputf("cannot read %s: %w", "a.csv", fs.ErrNotExist)
	if err.Error() != "cannot read a.csv: file does not exist" {
		t.Errorf("got %q", err)
	}
	if !errors.Is(err, ErrInput) || !errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrExist) {
		t.Error("the error has the wrong kinds")
	}
	if err := Mark(ErrInput, nil); err != nil {
		t.Errorf("nil became %v", err)
	}
}
