package config_test

import (
	"encoding/binary"
	"maps"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2"
)

// FuzzConfigFile checks that a file is refused by name or else read as a plain
// TOML decoder reads it, and alike in every encoding.
func FuzzConfigFile(f *testing.F) {
	for _, seed := range []string{
		"round = \"r\"\ntimeout = \"30s\"\n",
		"url = 'a'\n[publish]\nround = \"\"\"\nr\\u00e9\"\"\"\nattr = [\"a:1\", 2, true]\npad-to = 1_000\nmemory = \"1.5GiB\"\n",
		"publish = {round = \"inline\", id = []}\nauthority.grant.until = 2027-01-31\n",
		"[[publish]]\n", "[a.b.c.d.e.f.g.h.i]\n", "attr = [[1]]\n", "round = 1\nround = 2\n", "round\u00a0= 1\n", "\xff\xfer\x00",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if text == "" {
			return
		}
		got, err := invocation{file: text}.run(t)
		if err != nil {
			if !strings.Contains(err.Error(), "venn.toml") {
				t.Fatalf("the error does not name the file: %v", err)
			}
			return
		}
		if !utf8.ValidString(text) || strings.HasPrefix(text, "\ufeff") {
			return
		}
		var plain map[string]any
		if err := toml.Unmarshal([]byte(text), &plain); err != nil {
			t.Fatalf("it took a file that is not TOML: %v", err)
		}
		want := plain["round"]
		if table, _ := plain["publish"].(map[string]any); table["round"] != nil {
			want = table["round"]
		}
		round, set := got["round"]
		if word, ok := want.(string); set != (want != nil) || ok && word != round {
			t.Fatalf("the round is %q, and the file says %v", round, want)
		}
		if wide, err := (invocation{file: inUTF16(binary.LittleEndian, "\ufeff"+text)}).run(t); err != nil || !maps.Equal(wide, got) {
			t.Fatalf("as UTF-16 it gives %v, %v, and as UTF-8 %v", wide, err, got)
		}
	})
}
