// Package tests checks what an operator gets from a checkout: the manifests, the
// image's binaries, the guide and the releases. It is outside the main module,
// which so needs nothing of Kubernetes.
package tests

import (
	"bytes"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/moby/patternmatcher"
	"github.com/moby/patternmatcher/ignorefile"
)

var (
	checkout string
	// image stands for the root of the container image.
	image string
)

func TestMain(m *testing.M) {
	work, err := os.MkdirTemp("", "venn-image")
	if err == nil {
		checkout, err = filepath.Abs("../../..")
	}
	if err == nil {
		image = filepath.Join(work, "image")
		err = buildImage(filepath.Join(work, "context"))
	}
	code := 1
	if err == nil {
		code = m.Run()
	} else {
		fmt.Fprintln(os.Stderr, err)
	}
	os.RemoveAll(work)
	os.Exit(code)
}

// buildImage runs the Dockerfile's builds on what .dockerignore lets through.
func buildImage(context string) error {
	if err := copyContext(context); err != nil {
		return err
	}
	dockerfile, err := os.ReadFile(filepath.Join(checkout, "Dockerfile"))
	if err != nil {
		return err
	}
	for line := range strings.Lines(string(dockerfile)) {
		if build, ok := strings.CutPrefix(line, "RUN go build"); ok {
			script := "go build" + strings.ReplaceAll(build, " /image/", ` "$IMAGE"/`)
			if _, err := output(context, []string{"CGO_ENABLED=0", "VERSION=test", "IMAGE=" + image}, "sh", "-c", script); err != nil {
				return err
			}
		}
	}
	return nil
}

func copyContext(to string) error {
	text, err := os.ReadFile(filepath.Join(checkout, ".dockerignore"))
	if err != nil {
		return err
	}
	patterns, err := ignorefile.ReadAll(bytes.NewReader(text))
	if err != nil {
		return err
	}
	matcher, err := patternmatcher.New(patterns)
	if err != nil {
		return err
	}
	return fs.WalkDir(os.DirFS(checkout), ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case name == ".git" && entry.IsDir():
			return fs.SkipDir
		case err != nil || !entry.Type().IsRegular():
			return err
		}
		if ignored, err := matcher.MatchesOrParentMatches(name); ignored || err != nil {
			return err
		}
		return copyFile(name, to)
	})
}

// copyFile copies a file of the checkout to the same place under root.
func copyFile(name, root string) error {
	data, err := os.ReadFile(filepath.Join(checkout, name))
	if err != nil {
		return err
	}
	return writeFile(filepath.Join(root, name), string(data))
}

func writeFile(path, content string) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	return os.WriteFile(path, []byte(content), 0o600)
}

func readFile(t *testing.T, path ...string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	check(t, err)
	return string(data)
}

// output returns what a command prints, or an error with its complaints.
func output(dir string, env []string, name string, args ...string) (string, error) {
	var stderr bytes.Buffer
	cmd := exec.Command(name, args...)
	cmd.Dir, cmd.Stderr = dir, &stderr
	for _, variable := range os.Environ() {
		if !strings.HasPrefix(variable, "VENN_") && !strings.HasPrefix(variable, "PWD=") {
			cmd.Env = append(cmd.Env, variable)
		}
	}
	cmd.Env = append(cmd.Env, env...)
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w\n%s%s", cmd, err, out, &stderr)
	}
	return string(out), nil
}

func run(t *testing.T, dir string, env []string, name string, args ...string) string {
	t.Helper()
	out, err := output(dir, env, name, args...)
	check(t, err)
	return out
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t *testing.T, try func() error) {
	t.Helper()
	deadline := time.Now().Add(90 * time.Second)
	for err := try(); err != nil; err = try() {
		if time.Now().After(deadline) {
			t.Fatal(err)
		}
		time.Sleep(25 * time.Millisecond)
	}
}

// multiples returns a table of the multiples of step below 3,000. Those of 2
// and of 3 share those of 6.
func multiples(step int) string {
	var b strings.Builder
	b.WriteString("email\n")
	for i := 0; i < 3000; i += step {
		fmt.Fprintf(&b, "user%04d@example.org\n", i)
	}
	return b.String()
}
