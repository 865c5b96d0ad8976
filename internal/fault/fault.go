// Package fault marks errors with a kind that errors.Is can find, without the
// kind's own text appearing in the message.
package fault

import (
	"errors"
	"fmt"
)

// ErrInput is the kind of every error that the caller can mend by giving other
// arguments or input.
var ErrInput = errors.New("bad input")

type marked struct {
	error
	kind error
}

func (m marked) Unwrap() []error { return []error{m.error, m.kind} }

// Mark returns err, now also matching kind. It returns nil for nil.
func Mark(kind, err error) error {
	if err == nil {
		return nil
	}
	return marked{err, kind}
}

// Inputf formats an error of kind ErrInput.
func Inputf(format string, args ...any) error { return Mark(ErrInput, fmt.Errorf(format, args...)) }
