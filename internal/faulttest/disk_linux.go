package faulttest

import (
	"errors"
	"fmt"
	"os"
	"testing"

	"golang.org/x/sys/unix"
)

func mount(tb testing.TB, dir string, bytes int64) error {
	if err := unix.Mount("tmpfs", dir, "tmpfs", 0, fmt.Sprint("size=", bytes)); err != nil {
		return err
	}
	tb.Cleanup(func() {
		if err := unix.Unmount(dir, unix.MNT_DETACH); err != nil {
			tb.Error(err)
		}
	})
	return nil
}

// Free returns the bytes that are free.
func (d *Disk) Free() int64 {
	var fs unix.Statfs_t
	if err := unix.Statfs(d.Dir, &fs); err != nil {
		d.tb.Fatal(err)
	}
	return int64(fs.Bavail) * fs.Bsize
}

// Fill takes all but so many bytes at a stroke, as another program might.
func (d *Disk) Fill(leave int64) {
	f, err := os.OpenFile(d.filler(), os.O_CREATE|os.O_WRONLY, 0o600)
	if err != nil {
		d.tb.Fatal(err)
	}
	defer f.Close()
	for free := d.Free(); free > leave; free = d.Free() {
		info, err := f.Stat()
		if err == nil {
			err = unix.Fallocate(int(f.Fd()), 0, info.Size(), max((free-leave)/2, 4096))
		}
		if err != nil && !errors.Is(err, unix.ENOSPC) && !errors.Is(err, unix.EINTR) {
			d.tb.Fatal(err)
		}
	}
}
