package ascii_test

import (
	"bytes"
	"testing"

	"github.com/vennstream/venn/internal/ascii"
)

func TestEveryByteAtEveryPlace(t *testing.T) {
	for _, around := range []string{" ", "~", "a"} {
		for place := range 19 {
			for c := range 256 {
				text := bytes.Repeat([]byte(around), 19)
				text[place] = byte(c)
				want := c >= ' ' && c <= '~'
				if ascii.Printable(text) != want || ascii.Printable(string(text)) != want {
					t.Fatalf("Printable(%q) is not %v", text, want)
				}
			}
		}
	}
}
