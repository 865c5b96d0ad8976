package faulttest

import (
	"os"
	"path/filepath"
	"testing"
)

// Disk is a small file system of the test's own.
type Disk struct {
	Dir string
	tb  testing.TB
}

// MountDisk mounts a disk at dir, which it creates, until the test ends. That
// takes Linux and root.
func MountDisk(tb testing.TB, dir string, bytes int64) (*Disk, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		tb.Fatal(err)
	}
	if err := mount(tb, dir, bytes); err != nil {
		return nil, err
	}
	return &Disk{dir, tb}, nil
}

// NeedDisk is MountDisk for a test that is skipped without one.
func NeedDisk(tb testing.TB, dir string, bytes int64) *Disk {
	d, err := MountDisk(tb, dir, bytes)
	if err != nil {
		tb.Skipf("a full disk needs Linux and root: %v", err)
	}
	return d
}

func (d *Disk) filler() string { return filepath.Join(d.Dir, "filler") }

// Release gives back what Fill took.
func (d *Disk) Release() {
	if err := os.Remove(d.filler()); err != nil {
		d.tb.Fatal(err)
	}
}
