package main

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

// TestStories runs the scripts in testdata. Besides those of testscript, they
// have these commands:
//
//	exits CODE ARG...          run venn, which must end with CODE
//	deploy CLIENT...           create ta and CLIENT.key, then serve
//	serve                      start the process "broker" and set VENN_URL
//	start NAME ARG...          run venn in the background, into NAME.out and NAME.log
//	feed NAME FILE             write to its standard input, which stays open
//	signal NAME INT|TERM|HUP   send it a signal
//	ends NAME CODE             wait for it to end with CODE
//	await GLOB REGEXP          wait for a file that matches; its last group is $MATCH
//	address VAR                set VAR to a free loopback address
//	numbers FILE FIRST LAST    write a list of IDs
//	rows FILE LINE...          FILE has this first line, and the others in any order
//	column FILE NAME OUT       copy a CSV column to OUT
//	[!] holds PATH TEXT        some file at or under PATH contains TEXT
//	empty DIR                  DIR holds nothing
//	private FILE...            only their owner can read them
func TestStories(t *testing.T) {
	t.Parallel()
	testscript.Run(t, testscript.Params{
		Dir: "testdata", RequireUniqueNames: true,
		Setup: func(env *testscript.Env) error {
			env.Values[processesKey{}] = map[string]*process{}
			env.Setenv("GORACE", "atexit_sleep_ms=0")
			for _, n := range []string{"1", "2"} {
				env.Setenv("RELEASE"+n, os.Getenv("VENN_RELEASE_"+n))
			}
			return nil
		},
		Condition: func(name string) (bool, error) {
			n, ok := strings.CutPrefix(name, "release")
			if !ok {
				return false, fmt.Errorf("unknown condition %q", name)
			}
			return os.Getenv("VENN_RELEASE_"+n) != "", nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits": plain(2, exits), "deploy": plain(1, deployCommand), "serve": plain(0, serve), "start": plain(2, start),
			"feed": plain(2, feed), "signal": plain(2, sendSignal), "ends": plain(2, ends), "await": plain(2, awaitCommand),
			"address": plain(1, address), "numbers": plain(3, numbers), "rows": plain(2, rows), "column": plain(3, column),
			"empty": plain(1, empty), "private": plain(1, private), "holds": holds,
		},
	})
}

type script = testscript.TestScript

// plain is a command that cannot be negated.
func plain(minArgs int, run func(*script, []string)) func(*script, bool, []string) {
	return func(ts *script, negated bool, args []string) {
		if negated || len(args) < minArgs {
			ts.Fatalf("this command takes at least %d arguments, and no !", minArgs)
		}
		run(ts, args)
	}
}

func integer(ts *script, text string) int {
	n, err := strconv.Atoi(text)
	ts.Check(err)
	return n
}

func exits(ts *script, args []string) {
	if err := ts.Exec("venn", args[1:]...); exitStatus(err) != integer(ts, args[0]) {
		ts.Fatalf("got %v, want exit code %s", err, args[0])
	}
}

type processesKey struct{}

func processes(ts *script) map[string]*process { return ts.Value(processesKey{}).(map[string]*process) }

func environ(ts *script) (env []string) {
	for _, name := range []string{"PATH", "TMPDIR", "TMP", "SYSTEMROOT", "GORACE", "GOCOVERDIR", "VENN_URL", "VENN_LOG_LEVEL"} {
		env = append(env, name+"="+ts.Getenv(name))
	}
	return env
}

func adopt(ts *script, name string, p *process, err error) {
	ts.Check(err)
	processes(ts)[name] = p
	ts.Defer(p.kill)
}

func deployCommand(ts *script, clients []string) {
	p, url, err := deploy(ts.MkAbs("."), environ(ts), clients)
	adopt(ts, "broker", p, err)
	ts.Setenv("VENN_URL", url)
}

func serve(ts *script, _ []string) {
	p, url, err := startBroker(ts.MkAbs("."), environ(ts))
	adopt(ts, "broker", p, err)
	ts.Setenv("VENN_URL", url)
}

func start(ts *script, args []string) {
	p, err := startProcess(ts.MkAbs("."), environ(ts), args[0], args[1:]...)
	adopt(ts, args[0], p, err)
}

func feed(ts *script, args []string) {
	_, err := io.WriteString(processes(ts)[args[0]].stdin, ts.ReadFile(args[1]))
	ts.Check(err)
}

func sendSignal(ts *script, args []string) {
	signals := map[string]os.Signal{"INT": os.Interrupt, "TERM": syscall.SIGTERM, "HUP": syscall.SIGHUP}
	if signal.Ignored(syscall.SIGHUP) { // the tests run under nohup, and so does venn
		signals["HUP"] = syscall.SIGTERM
	}
	ts.Check(processes(ts)[args[0]].cmd.Process.Signal(signals[args[1]]))
}

func ends(ts *script, args []string) {
	code, err := processes(ts)[args[0]].wait()
	if ts.Check(err); code != integer(ts, args[1]) {
		ts.Fatalf("exit code %d, want %s\n%s", code, args[1], ts.ReadFile(args[0]+".log"))
	}
}

func awaitCommand(ts *script, args []string) {
	match, err := await(ts.MkAbs(args[0]), args[1])
	ts.Check(err)
	ts.Setenv("MATCH", match[len(match)-1])
}

func address(ts *script, args []string) {
	free, err := freeAddress()
	ts.Check(err)
	ts.Setenv(args[0], free)
}

func numbers(ts *script, args []string) {
	var list []byte
	for n := integer(ts, args[1]); n <= integer(ts, args[2]); n++ {
		list = fmt.Appendln(list, n)
	}
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), list, 0o600))
}

func rows(ts *script, args []string) {
	got, want := strings.Split(strings.TrimSuffix(ts.ReadFile(args[0]), "\n"), "\n"), args[1:]
	slices.Sort(got[1:])
	if slices.Sort(want[1:]); !slices.Equal(got, want) {
		ts.Fatalf("got %q, want %q", got, want)
	}
}

func column(ts *script, args []string) {
	table, err := csv.NewReader(strings.NewReader(ts.ReadFile(args[0]))).ReadAll()
	ts.Check(err)
	var cells []byte
	for _, row := range table[1:] {
		cells = fmt.Appendln(cells, row[slices.Index(table[0], args[1])])
	}
	ts.Check(os.WriteFile(ts.MkAbs(args[2]), cells, 0o600))
}

func holds(ts *script, negated bool, args []string) {
	var found []string
	ts.Check(filepath.WalkDir(ts.MkAbs(args[0]), func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := os.ReadFile(path)
		if bytes.Contains(data, []byte(args[1])) {
			found = append(found, path)
		}
		return err
	}))
	if negated != (len(found) == 0) {
		ts.Fatalf("%q is in %d files: %q", args[1], len(found), found)
	}
}

func empty(ts *script, args []string) {
	entries, err := os.ReadDir(ts.MkAbs(args[0]))
	if ts.Check(err); len(entries) > 0 {
		ts.Fatalf("%s holds %v", args[0], entries)
	}
}

func private(ts *script, paths []string) {
	for _, path := range paths {
		info, err := os.Stat(ts.MkAbs(path))
		if ts.Check(err); info.Mode().Perm()&0o077 != 0 {
			ts.Fatalf("%s has mode %v", path, info.Mode())
		}
	}
}
