//go:build unix

package atomicfile

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/vennstream/venn/internal/fault"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// wantAlone also checks that no temporary file is beside it.
func wantAlone(t *testing.T, path, content string) {
	t.Helper()
	data, err := os.ReadFile(path)
	check(t, err)
	info, err := os.Stat(path)
	check(t, err)
	entries, err := os.ReadDir(filepath.Dir(path))
	check(t, err)
	if string(data) != content || info.Mode().Perm() != 0o600 || len(entries) != 1 {
		t.Errorf("got %q with mode %v among %v, want %q", data, info.Mode(), entries, content)
	}
}

func TestCreateNeverOverwrites(t *testing.T) {
	path := filepath.Join(t.TempDir(), "key")
	err := Create(path, func(io.Writer) error {
		check(t, Vacant(path))
		return Create(path, Bytes([]byte("the quicker one")))
	})
	if !errors.Is(err, fs.ErrExist) || !errors.Is(Vacant(path), fs.ErrExist) {
		t.Errorf("got %v", err)
	}
	wantAlone(t, path, "the quicker one")
}

func TestReplaceIsAllOrNothing(t *testing.T) {
	path := filepath.Join(t.TempDir(), "out")
	check(t, Replace(path, Bytes([]byte("old"))))
	failure := errors.New("interrupted")
	if err := Replace(path, func(w io.Writer) error { return errors.Join(Bytes([]byte("half"))(w), failure) }); !errors.Is(err, failure) {
		t.Errorf("got %v", err)
	}
	wantAlone(t, path, "old")

	link := filepath.Join(t.TempDir(), "link")
	check(t, os.Symlink(path, link))
	check(t, Replace(link, Bytes([]byte("new"))))
	wantAlone(t, path, "new")
}

func TestReplaceWritesIntoAPipe(t *testing.T) {
	path := filepath.Join(t.TempDir(), "pipe")
	check(t, syscall.Mkfifo(path, 0o600))
	r, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	check(t, err)
	defer r.Close()
	check(t, Replace(path, Bytes([]byte("rows"))))
	if got, err := io.ReadAll(r); err != nil || string(got) != "rows" {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestAMissingFolderIsBadInput(t *testing.T) {
	if err := Create(filepath.Join(t.TempDir(), "absent", "key"), Bytes(nil)); !errors.Is(err, fault.ErrInput) {
		t.Errorf("got %v", err)
	}
}
