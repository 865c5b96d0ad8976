package crypto

import (
	"errors"

	"github.com/vennstream/venn/internal/fault"
)

var (
	// ErrDenied means that a grant's policy does not accept a set's attributes.
	ErrDenied = errors.New("denied by policy")
	// ErrIncomplete means that a set or a result lacks some of its parts.
	ErrIncomplete = errors.New("incomplete")
	// ErrShare means that what the members of a grant approved does not add up
	// to a key. The message names the member.
	ErrShare = errors.New("bad share")
	// ErrInput means that an argument is wrong or past a limit.
	ErrInput = fault.ErrInput
)
