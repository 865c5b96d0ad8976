package keyauthority

import (
	"encoding/base64"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/vennstream/venn/crypto"
)

// FuzzAuditLog tries the text of a log, and then the same bytes as a record
// that the authority has signed.
func FuzzAuditLog(f *testing.F) {
	master, err := crypto.Setup(rand.NewChaCha8([32]byte{}), 2)
	if err != nil {
		f.Fatal(err)
	}
	line := func(text, data []byte) []byte { return append(base64.StdEncoding.AppendEncode(text, data), '\n') }
	log, text := &auditLog{params: master.Params()}, line(nil, master.Params().Bytes())
	for _, action := range []Action{Created, Enrolled, Rotated, Revoked, sealed} {
		signed := master.Sign(auditFormat.Encode(&auditRecord{Previous: log.head(), Action: action, Name: "a", User: "u"}))
		if _, err := log.add(signed); err != nil {
			f.Fatal(err)
		}
		text = line(text, signed)
	}
	f.Add(text)
	f.Add(auditFormat.Encode(&auditRecord{Previous: log.head(), Action: Granted, Name: "a"}))
	f.Add(auditFormat.Encode(&auditRecord{Previous: log.head(), Action: Rotated, Name: "b"}))
	merged := (&merge{Generation: 3, Revoked: true}).record("a")
	merged.Previous = log.head()
	f.Add(merged.encode())
	f.Fuzz(func(t *testing.T, data []byte) {
		if parsed, err := parseAuditLog(data); err == nil && parsed.head() != log.head() {
			t.Fatal("a log verifies that the authority never wrote")
		}
		longer := &auditLog{params: log.params, lines: slices.Clone(log.lines), records: slices.Clone(log.records)}
		if _, err := longer.add(master.Sign(data)); err == nil && longer.find("a") == nil {
			t.Fatal("a record made the log forget a name")
		}
	})
}
