package faulttest

import (
	"os"
	"testing"
)

// Disk is a small file system of the test's own.
type Disk struct {
	Dir  string
	tb   testing.TB
	size int64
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
	return &Disk{dir, tb, bytes}, nil
}

// NeedDisk is MountDisk for a test that is skipped without one.
func NeedDisk(tb testing.TB, dir string, bytes int64) *Disk {
	d, err := MountDisk(tb, dir, bytes)
	if err != nil {
		tb.Skipf("a full disk needs Linux and root: %v", err)
	}
	return d
}

// Fill leaves only so many bytes free, at a stroke, as another program might.
func (d *Disk) Fill(leave int64) {
	// The disk refuses to shrink below what has been written meanwhile.
	for range 1000 {
		if size, free := d.stat(); free <= leave || d.resize(size-free+leave) == nil {
			return
		}
	}
	d.tb.Fatal("the disk does not shrink")
}

// Release gives back what Fill took.
func (d *Disk) Release() {
	if err := d.resize(d.size); err != nil {
		d.tb.Fatal(err)
	}
}

// Free returns the bytes that are free.
func (d *Disk) Free() int64 {
	_, free := d.stat()
	return free
}
