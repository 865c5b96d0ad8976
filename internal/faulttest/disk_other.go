//go:build !linux

package faulttest

import (
	"errors"
	"testing"
)

func mount(testing.TB, string, int64) error { return errors.ErrUnsupported }

func (*Disk) resize(int64) error { return errors.ErrUnsupported }

func (*Disk) stat() (size, free int64) { return 0, 0 }
