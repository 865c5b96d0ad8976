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

// Option is the kind of an error that a setting can mend. Its text is the name
// of the command's flag, without the dashes. Messages state only the fault: the
// command finds the option and adds the flag as a hint.
type Option string

func (o Option) Error() string { return string(o) }

// Suggest returns err, now also naming the options that can mend it.
func Suggest(err error, options ...Option) error {
	for _, o := range options {
		err = Mark(o, err)
	}
	return err
}

// Suggestions returns the options that err names, in the order of Suggest.
func Suggestions(err error) (options []Option) {
	switch e := err.(type) { //nolint:errorlint // it walks the chain itself
	case Option:
		return []Option{e}
	case interface{ Unwrap() error }:
		return Suggestions(e.Unwrap())
	case interface{ Unwrap() []error }:
		for _, inner := range e.Unwrap() {
			options = append(options, Suggestions(inner)...)
		}
	}
	return options
}
