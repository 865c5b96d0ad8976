package main

import (
	"encoding/csv"
	"errors"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

// TestMain puts this binary on the PATH as venn.
func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"venn": main}) }

// cleanEnviron keeps the developer's own VENN_ variables out of a command. It
// also spares each one the second that the race detector sleeps at exit.
func cleanEnviron() []string {
	env := []string{"GORACE=atexit_sleep_ms=0"}
	for _, variable := range os.Environ() {
		if !strings.HasPrefix(variable, "VENN_") || strings.HasPrefix(variable, "VENN_KERNEL=") {
			env = append(env, variable)
		}
	}
	return env
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// exitStatus returns -1 for a command that did not start or was killed.
func exitStatus(err error) int {
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		return exit.ExitCode()
	} else if err != nil {
		return -1
	}
	return 0
}

// freeAddress is for key files, which carry the broker's address before it starts.
func freeAddress() (string, error) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	return l.Addr().String(), l.Close()
}

// desk is a folder in which a test runs commands.
type desk struct {
	*testing.T
	dir string
	env []string
}

func newDesk(t *testing.T) *desk {
	t.Parallel()
	return &desk{t, t.TempDir(), cleanEnviron()}
}

func (d *desk) write(name, content string) string {
	check(d.T, os.WriteFile(filepath.Join(d.dir, name), []byte(content), 0o600))
	return name
}

func (d *desk) read(name string) string {
	data, err := os.ReadFile(filepath.Join(d.dir, name))
	check(d.T, err)
	return string(data)
}

func (d *desk) command(name string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(d.Context(), name, args...)
	cmd.Dir, cmd.Env = d.dir, d.env
	return cmd
}

// venn runs a command that must end with the given code.
func (d *desk) venn(code int, args ...string) (stdout, stderr string) {
	d.Helper()
	return d.finish(code, d.command("venn", args...))
}

func (d *desk) finish(code int, cmd *exec.Cmd) (stdout, stderr string) {
	d.Helper()
	var out, log strings.Builder
	cmd.Stdout, cmd.Stderr = &out, &log
	if err := cmd.Run(); exitStatus(err) != code {
		d.Fatalf("%.300s: got %v, want exit code %d\n%s", cmd, err, code, &log)
	}
	return out.String(), log.String()
}

// deploy starts a broker with the clients enrolled, for the rest of the test.
func (d *desk) deploy(clients ...string) {
	broker, url, err := deploy(d.dir, d.env, clients)
	check(d.T, err)
	d.Cleanup(broker.kill)
	d.env = append(d.env, "VENN_URL="+url)
}

func (d *desk) equal(got, want string) {
	d.Helper()
	if got != want {
		d.Errorf("got\n%.2000s\nwant\n%.2000s", got, want)
	}
}

func (d *desk) mentions(text string, parts ...string) {
	d.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			d.Errorf("%q is missing from\n%.2000s", part, text)
		}
	}
}

func (d *desk) parse(text string) [][]string {
	d.Helper()
	rows, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	check(d.T, err)
	return rows
}

func (d *desk) format(rows [][]string) string {
	var text strings.Builder
	check(d.T, csv.NewWriter(&text).WriteAll(rows))
	return text.String()
}
