package keyauthority_test

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/keyauthority"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func read(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	check(t, err)
	return data
}

// setUp returns an authority with clients alice and bob, and a function that
// gives paths beside it.
func setUp(t *testing.T, opts keyauthority.Options) (*keyauthority.Authority, func(string) string) {
	t.Parallel()
	dir := t.TempDir()
	path := func(name string) string { return filepath.Join(dir, name) }
	ta, err := keyauthority.Init(path("ta"), opts)
	check(t, err)
	check(t, errors.Join(ta.Enroll("alice", path("alice.key")), ta.Enroll("bob", path("bob.key"))))
	return ta, path
}

func TestSecretsArePrivateAndNeverOverwritten(t *testing.T) {
	ta, path := setUp(t, keyauthority.Options{})
	for _, name := range []string{"ta/master.key", "ta/broker.key", "alice.key"} {
		if info, err := os.Stat(path(name)); err != nil || info.Mode().Perm() != 0o600 && runtime.GOOS != "windows" {
			t.Errorf("%s: %v, %v", name, info, err)
		}
	}
	master, alice := read(t, path("ta/master.key")), read(t, path("alice.key"))
	_, initErr := keyauthority.Init(path("ta"), keyauthority.Options{})
	for _, err := range []error{initErr, ta.Enroll("carol", path("alice.key")), ta.Rotate("alice", path("alice.key"))} {
		if !errors.Is(err, fs.ErrExist) {
			t.Errorf("got %v, want fs.ErrExist", err)
		}
	}
	if !bytes.Equal(master, read(t, path("ta/master.key"))) || !bytes.Equal(alice, read(t, path("alice.key"))) {
		t.Error("a key file changed")
	}
	if ta.Enroll("carol", path("missing/carol.key")) == nil {
		t.Error("a key went into a folder that does not exist")
	}
	check(t, ta.Enroll("carol", path("carol.key"))) // neither failure used the name up
}

func TestBadRequestsAreRefusedAndNotLogged(t *testing.T) {
	ta, path := setUp(t, keyauthority.Options{})
	grant := func(name, policy string, clients ...string) error {
		return ta.Grant(keyauthority.GrantSpec{Name: name, Policy: policy, Clients: clients}, path(name+".grant"))
	}
	check(t, grant("study", "*", "alice", "bob"))
	for i, c := range []struct {
		err  error
		want string
	}{
		{ta.Enroll("ALICE", path("x")), "rotate alice"},
		{ta.Enroll("study", path("x")), "taken"},
		{ta.Enroll("a.b", path("x")), "not a valid name"},
		{ta.Enroll("_", path("x")), "not a valid name"},
		{ta.Rotate("study", path("x")), "is a grant"},
		{ta.Revoke("nobody"), "no client or grant"},
		{grant("bob", "*", "alice", "bob"), "taken"},
		{grant("g", "*", "alice"), "2 to 16"},
		{grant("g", "*", "alice", "Alice"), "twice"},
		{grant("g", "*", "alice", "nobody"), "enrol it first"},
		{grant("g", "a AND", "alice", "bob"), "column"},
	} {
		if !errors.Is(c.err, crypto.ErrInput) || !strings.Contains(c.err.Error(), c.want) {
			t.Errorf("case %d: got %v, want an input error about %q", i, c.err, c.want)
		}
	}
	if listing, err := keyauthority.List(path("ta")); err != nil || len(listing.Events) != 4 {
		t.Errorf("got %+v, %v", listing, err)
	}
}

func TestTheAuditLogShowsEveryEdit(t *testing.T) {
	ta, path := setUp(t, keyauthority.Options{})
	check(t, ta.Revoke("bob"))
	_, err := keyauthority.Init(path("other"), keyauthority.Options{})
	check(t, err)
	lines := strings.Fields(string(read(t, path("ta/audit.log")))) // parameters, four records, seal
	flip := func(line string) string {
		return line[:90] + map[bool]string{true: "B", false: "A"}[line[90] == 'A'] + line[91:]
	}
	for name, edited := range map[string][]string{
		"a record altered":       slices.Replace(slices.Clone(lines), 2, 3, flip(lines[2])),
		"a record removed":       slices.Delete(slices.Clone(lines), 2, 3),
		"the revocation removed": slices.Delete(slices.Clone(lines), 4, 5),
		"the end cut off":        lines[:4],
		"records swapped":        slices.Replace(slices.Clone(lines), 2, 4, lines[3], lines[2]),
		"a record repeated":      append(slices.Clone(lines), lines[4]),
		"emptied":                nil,
		"another deployment's":   strings.Fields(string(read(t, path("other/audit.log")))),
	} {
		check(t, os.WriteFile(path("ta/audit.log"), []byte(strings.Join(edited, "\n")), 0o600))
		_, err := keyauthority.List(path("ta"))
		if !errors.Is(err, keyauthority.ErrTampered) || !errors.Is(ta.Enroll("carol", path("carol.key")), keyauthority.ErrTampered) {
			t.Errorf("%s: got %v", name, err)
		}
	}
	check(t, os.WriteFile(path("ta/audit.log"), []byte(strings.Join(lines, "\r\n")), 0o600))
	listing, err := keyauthority.List(path("ta"))
	check(t, err)
	if ids := listing.Identities; len(ids) != 2 || ids[0].Revoked || !ids[1].Revoked {
		t.Errorf("got %+v", ids)
	}
}

func TestConcurrentEnrolmentsAreAllLogged(t *testing.T) {
	ta, path := setUp(t, keyauthority.Options{})
	errs := make([]error, 8)
	var all sync.WaitGroup
	for i := range errs {
		all.Go(func() { errs[i] = ta.Enroll(fmt.Sprint("c", i/2), path(fmt.Sprint(i))) }) // each name twice
	}
	all.Wait()
	listing, err := keyauthority.List(path("ta"))
	check(t, err)
	if refused := len(slices.DeleteFunc(errs, func(err error) bool { return err == nil })); refused != 4 || len(listing.Identities) != 6 {
		t.Fatalf("%d refusals, %d identities", refused, len(listing.Identities))
	}
}

func TestAPassphraseLocksTheMasterKey(t *testing.T) {
	ta, path := setUp(t, keyauthority.Options{Passphrase: "right"})
	if !bytes.HasPrefix(read(t, path("ta/master.key")), []byte("-----BEGIN AGE")) {
		t.Fatal("the master key is not an age file")
	}
	typed := func(s string) func() (string, error) { return func() (string, error) { return s, nil } }
	for want, ask := range map[string]func() (string, error){"under a passphrase": nil, "is wrong": typed("wrong")} {
		if _, err := keyauthority.Open(path("ta"), ask); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	_, err := keyauthority.List(path("ta"))
	check(t, err)
	opened, err := keyauthority.Open(path("ta"), typed("right"))
	check(t, err)
	check(t, opened.SetPassphrase(""))
	if opened, err = keyauthority.Open(path("ta"), nil); err != nil || opened.Deployment() != ta.Deployment() {
		t.Fatalf("after removing the passphrase: %v", err)
	}
}

func TestNATSConfigRefusesAnOpenServer(t *testing.T) {
	ta, _ := setUp(t, keyauthority.Options{})
	routes := []string{"127.0.0.1:6223"}
	for want, opts := range map[string]keyauthority.NATSOptions{
		"data folder":     {},
		":4222 is reach":  {DataDir: "d", Listen: ":4222"},
		":6222 is reach":  {DataDir: "d", Name: "n", ClusterListen: ":6222", Routes: routes},
		"a CA of its own": {DataDir: "d", Name: "n", ClusterListen: ":6222", Routes: routes, CertFile: "c", KeyFile: "k"},
		"needs a name":    {DataDir: "d", ClusterListen: "127.0.0.1:6222", Routes: routes},
	} {
		if _, err := ta.NATSConfig(opts); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	text, err := ta.NATSConfig(keyauthority.NATSOptions{DataDir: "a\"\nb"})
	if err != nil || !strings.Contains(text, "sync_interval: always") || !strings.Contains(text, `store_dir: "a\"\nb"`) {
		t.Errorf("got %s, %v", text, err)
	}
}
