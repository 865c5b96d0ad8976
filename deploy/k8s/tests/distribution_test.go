package tests

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

const (
	module  = "github.com/vennstream/venn"
	version = "v0.0.1"
)

// checkProgram uses a venn binary in an empty folder.
func checkProgram(t *testing.T, venn string) {
	dir := t.TempDir()
	if got := run(t, dir, nil, venn, "version"); !strings.HasPrefix(got, "venn "+version+" ") {
		t.Errorf("its version is %q", got)
	}
	if got := run(t, dir, nil, venn, "demo"); !strings.Contains(got, "denied") {
		t.Errorf("the demo does not come to its denied round:\n%s", got)
	}
	check(t, writeFile(filepath.Join(dir, "a.csv"), multiples(2)))
	check(t, writeFile(filepath.Join(dir, "b.csv"), multiples(3)))
	if got := run(t, dir, nil, venn, "intersect", "a.csv", "b.csv", "--id", "email"); got != multiples(6) {
		t.Errorf("the intersection is not the multiples of 6:\n%s", got)
	}
}

func TestReleaseArchive(t *testing.T) {
	t.Parallel()
	dist := t.TempDir()
	run(t, checkout, nil, "go", "run", "./tools/release", version, "--out", dist, "--targets", runtime.GOOS+"/"+runtime.GOARCH)
	folder := fmt.Sprintf("venn_%s_%s_%s", version, runtime.GOOS, runtime.GOARCH)
	archive := folder + ".tar.gz"
	want := fmt.Sprintf("%x  %s\n", sha256.Sum256([]byte(readFile(t, dist, archive))), archive)
	if got := readFile(t, dist, "venn_"+version+"_checksums.txt"); got != want {
		t.Errorf("the checksums are %q, want %q", got, want)
	}
	run(t, dist, nil, "tar", "-xzf", archive)
	if readFile(t, dist, folder, "LICENSE") != readFile(t, checkout, "LICENSE") {
		t.Error("the licence differs")
	}
	if strings.Contains(readFile(t, dist, folder, "venn"), checkout+"/cmd/venn") {
		t.Error("the binary holds the path of the checkout")
	}
	checkProgram(t, filepath.Join(dist, folder, "venn"))
}

// publishModule tags a copy of the checkout in a new git repository. It returns
// variables with which go fetches Venn from there and all else from this
// machine's module cache, into a cache that ends with the test.
func publishModule(t *testing.T) []string {
	repository := t.TempDir()
	files := run(t, checkout, nil, "git", "ls-files", "-z", "--cached", "--others", "--exclude-standard")
	for name := range strings.SplitSeq(strings.TrimSuffix(files, "\x00"), "\x00") {
		if err := copyFile(name, repository); !errors.Is(err, fs.ErrNotExist) { // deleted, and not yet committed
			check(t, err)
		}
	}
	run(t, repository, nil, "go", "mod", "download")
	cache := strings.TrimSpace(run(t, repository, nil, "go", "env", "GOMODCACHE"))

	gitConfig := filepath.Join(t.TempDir(), "gitconfig")
	check(t, writeFile(gitConfig, fmt.Sprintf("[user]\nname = test\nemail = test@example.org\n[url \"file://%s\"]\ninsteadOf = https://%s\n", repository, module)))
	env := []string{
		"GIT_CONFIG_GLOBAL=" + gitConfig, "GIT_CONFIG_NOSYSTEM=1", "GIT_ALLOW_PROTOCOL=file",
		"GOPROXY=file://" + filepath.Join(cache, "cache", "download"), "GONOPROXY=" + module, "GOSUMDB=off", "GOMODCACHE=" + t.TempDir(),
		"CGO_ENABLED=0", "GOFLAGS=-modcacherw -trimpath", // built as the image was, so dependencies are not compiled again
	}
	run(t, repository, env, "sh", "-ec", "git init -q; git add .; git commit -qm release; git tag "+version)
	return env
}

func TestModule(t *testing.T) {
	t.Parallel()
	env := publishModule(t)
	t.Run("go install", func(t *testing.T) {
		bin := t.TempDir()
		run(t, bin, append(env, "GOBIN="+bin), "go", "install", module+"/cmd/venn@"+version)
		checkProgram(t, filepath.Join(bin, "venn"))
	})
	t.Run("import", func(t *testing.T) {
		dir := t.TempDir()
		check(t, os.CopyFS(dir, os.DirFS("testdata/importer")))
		run(t, dir, env, "go", "mod", "init", "example.org/importer")
		run(t, dir, env, "go", "mod", "edit", "-require", module+"@"+version)
		if got := run(t, dir, env, "go", "run", "-mod=mod", ".", t.TempDir()); got != "[ben cat]\n" {
			t.Errorf("the importer prints %q", got)
		}
	})
}
