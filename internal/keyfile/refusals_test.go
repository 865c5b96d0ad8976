package keyfile_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/keyfile"
)

func TestRefusalsAreReadAsEditorsLeaveThemAndNeverGuessed(t *testing.T) {
	for text, want := range map[string]string{
		"": "[new]", "refuse a\nrefuse b\napprove a\n": "[b new]", "\ufeffrefuse a\r\n\r\n  refuse b": "[a b new]", "refuse a\rrefuse new\r": "[a new]",
		"refuse A\napprove a\nrefuse NEW\n": "[new]",
		"refuse a\nrefu":                    "line 2", "refuse ../a\n": "line 1", "refuse a b\n": "line 1",
	} {
		key := filepath.Join(t.TempDir(), "clinic.key")
		if err := os.WriteFile(keyfile.RefusalsPath(key), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		err := keyfile.SetRefused(key, "new", true)
		got, _ := keyfile.Refusals(key)
		if strings.HasPrefix(want, "line") && (!errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), want)) || want[0] == '[' && fmt.Sprint(got) != want {
			t.Errorf("%q: got %v, %v; want %s", text, got, err, want)
		}
	}
}
