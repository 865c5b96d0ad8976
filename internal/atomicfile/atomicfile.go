// Package atomicfile writes files that appear whole or not at all. They are
// readable by their owner only, since they hold keys or IDs.
package atomicfile

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"

	"github.com/vennstream/venn/internal/fault"
)

// Create writes a new file. It fails with fs.ErrExist if path exists.
func Create(path string, fill func(io.Writer) error) error {
	return write(path, fill, func(temp string) error {
		// Unlike a rename, a link refuses to take an existing name.
		err := os.Link(temp, path)
		if errors.Is(err, fs.ErrExist) {
			return existsError(path)
		}
		return err
	})
}

// Replace writes a file, taking the place of any that is there. A symbolic
// link is followed, and a device or pipe is written to in place.
func Replace(path string, fill func(io.Writer) error) error {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		f, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return err
		}
		return errors.Join(fill(f), f.Close())
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	return write(path, fill, func(temp string) error { return os.Rename(temp, path) })
}

// Vacant fails with fs.ErrExist if path exists, so that a caller can refuse
// before it does the work that Create would throw away.
func Vacant(path string) error {
	if _, err := os.Lstat(path); err == nil {
		return existsError(path)
	}
	return nil
}

// Bytes returns the fill function that writes data.
func Bytes(data []byte) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	}
}

func existsError(path string) error {
	return fmt.Errorf("%s: %w and is never overwritten; move it or choose another name", path, fs.ErrExist)
}

func write(path string, fill func(io.Writer) error, commit func(temp string) error) error {
	dir := filepath.Dir(path)
	f, err := os.CreateTemp(dir, ".venn-*.tmp")
	if errors.Is(err, fs.ErrNotExist) {
		return fault.Mark(fs.ErrNotExist, fault.Inputf("cannot write %s: its folder does not exist", path))
	} else if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, errors.Unwrap(err))
	}
	defer os.Remove(f.Name())
	if err = fill(f); err == nil {
		err = f.Sync()
	}
	if closeErr := f.Close(); err == nil {
		err = closeErr
	}
	if err != nil {
		return err
	}
	if err := commit(f.Name()); err != nil {
		return err
	}
	return SyncDir(dir)
}

// SyncDir makes the names in a folder survive a crash.
func SyncDir(dir string) error {
	if runtime.GOOS == "windows" { // it cannot sync a folder
		return nil
	}
	d, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(d.Sync(), d.Close())
}
