//go:build !linux

package faulttest

import (
	"errors"
	"testing"
)

func mount(testing.TB, string, int64) error { return errors.ErrUnsupported }

// Free is never reached, since no disk can be mounted.
func (*Disk) Free() int64 { return 0 }

// Fill is never reached either.
func (*Disk) Fill(int64) {}
