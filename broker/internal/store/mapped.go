package store

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
)

// ahead is how far a log has blocks beyond what is being written, at least.
// Badger cuts them off when it finishes the file, which leaves room for the
// header of the next.
const ahead = 1 << 20

// mappedLog is a numbered series of files, of which Badger writes the last.
type mappedLog struct {
	dir, pattern string

	last    int
	written int64 // at least what the last file holds
	backed  int64 // how much of it has blocks
}

func (l *mappedLog) path(number int) string {
	return filepath.Join(l.dir, fmt.Sprintf(l.pattern, number))
}

// survey finds the last file, and returns the sizes of the others.
func (l *mappedLog) survey() (total, largest int64, err error) {
	files, err := os.ReadDir(l.dir)
	var size int64 // of the last so far, which may be mostly holes
	for _, f := range files {
		var number int
		if _, err := fmt.Sscanf(f.Name(), "%d", &number); err != nil || filepath.Ext(f.Name()) != filepath.Ext(l.pattern) {
			continue
		}
		if info, err := f.Info(); err == nil {
			total, largest = total+size, max(largest, size)
			l.last, l.written, l.backed, size = number, allocated(info), 0, info.Size()
		}
	}
	return total, largest, err
}

// back gives the last file the blocks for so many more bytes.
func (l *mappedLog) back(bytes int64) error {
	if _, err := os.Stat(l.path(l.last + 1)); err == nil {
		l.last, l.written, l.backed = l.last+1, 0, 0
	}
	want := l.written + bytes + ahead
	if want <= l.backed {
		return nil
	}
	if err := backFile(l.path(l.last), want+ahead); err != nil {
		return err
	}
	l.backed = want + ahead
	return nil
}

func backFile(path string, size int64) error {
	f, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	if err := errors.Join(allocate(f, size), f.Close()); err != nil {
		return full(err)
	}
	return nil
}

func extend(f *os.File, size int64) error {
	info, err := f.Stat()
	if err != nil || info.Size() >= size {
		return err
	}
	return f.Truncate(size)
}
