package keyfile_test

import (
	"bytes"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/vennstream/venn/internal/keyfile"
)

var sample = &keyfile.File{Kind: keyfile.Client, URL: "nats://127.0.0.1:1", CA: []byte{}, JWT: "jwt", Seed: "SECRET", Key: bytes.Repeat([]byte("SECRET"), 2000)}

func TestAKeyFileSurvivesEditors(t *testing.T) {
	text := string(sample.Encode())
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	if err != nil {
		t.Fatal(err)
	}
	for name, variant := range map[string]string{
		"as written": text, "CRLF": strings.ReplaceAll(text, "\n", "\r\n"), "CR": strings.ReplaceAll(text, "\n", "\r"),
		"BOM": "\ufeff" + text, "UTF-16": utf16, "no final newline": strings.TrimSpace(text),
		"indented": "  " + strings.ReplaceAll(text, "\n", " \n\n  "), "with a note": "alice's key\n" + text,
	} {
		if f, err := keyfile.Parse(strings.NewReader(variant)); err != nil || !reflect.DeepEqual(f, sample) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestADamagedKeyFileIsRefusedWithoutBeingQuoted(t *testing.T) {
	text := string(sample.Encode())
	for variant, want := range map[string]string{
		"": "not a Venn key", "id\nSECRET\n": "not a Venn key", text[:len(text)/2]: "truncated",
		text[:100] + "AAAA" + text[104:]:               "checksum",
		strings.ReplaceAll(text, "CLIENT", "GRANT"):    "first line",
		"-----BEGIN AGE ENCRYPTED FILE-----\nSECRET\n": "passphrase",
	} {
		_, err := keyfile.Parse(strings.NewReader(variant))
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "SECRET") {
			t.Errorf("got %v, want an error about %q", err, want)
		}
	}
}
