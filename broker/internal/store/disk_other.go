//go:build !linux

package store

import "os"

func allocated(os.FileInfo) int64 { return 0 }

// allocate takes blocks on Windows. Elsewhere only the marks protect Badger.
func allocate(f *os.File, size int64) error { return extend(f, size) }
