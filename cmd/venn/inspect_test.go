package main

import (
	"encoding/base64"
	"encoding/hex"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/vennstream/venn/internal/keyfile"
)

func TestInspectPrintsNoSecret(t *testing.T) {
	d := newDesk(t)
	d.venn(0, "authority", "init", "--dir", "ta", "--url", "nats://broker.invalid:4222")
	d.venn(0, "authority", "enroll", "alice", "--dir", "ta")
	d.venn(0, "authority", "enroll", "bob", "--dir", "ta")
	d.venn(0, "authority", "grant", "study", "--dir", "ta", "--clients", "alice,bob", "--policy", "a or b", "--reveal", "positions")
	deployment := regexp.MustCompile(`(?m)^deployment: .*$`) // public, and in every key
	for path, want := range map[string][]string{
		"ta/master.key": {"authority key", "everything"},
		"ta/broker.key": {"broker key", "nothing", "nats://broker.invalid:4222"},
		"alice.key":     {"client key", "alice"},
		"study.key":     {"grant key", "alice, bob", "a OR b", "positions, shared"},
	} {
		stdout, stderr := d.venn(0, "inspect", path)
		d.mentions(stdout, want...)
		f, err := keyfile.Read(filepath.Join(d.dir, path))
		check(t, err)
		secrets := strings.Join([]string{f.Seed, f.JWT, hex.EncodeToString(f.Key), base64.StdEncoding.EncodeToString(f.Key), d.read(path)}, "\n")
		shown := deployment.ReplaceAllString(stdout+stderr, "")
		const fragment = 12
		for i := range len(shown) - fragment {
			if strings.Contains(secrets, shown[i:i+fragment]) {
				t.Fatalf("inspect %s printed part of the key:\n%s", path, shown)
			}
		}
	}

	key := d.read("alice.key")
	_, stderr := d.venn(2, "inspect", d.write("cut.key", key[:len(key)/2]))
	d.equal(stderr, "venn: cut.key: the key file is truncated or damaged\n")
}
