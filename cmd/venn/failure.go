package main

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/vennstream/venn/broker"
	"github.com/vennstream/venn/consent"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/producer"
)

// Exit codes.
const (
	exitDone     = 0
	exitFailure  = 1
	exitInput    = 2
	exitDenied   = 3
	exitConflict = 4
)

// failure is the error with which a command ends.
type failure struct {
	Kind  string     `json:"kind"`
	Text  string     `json:"text"`
	Hints []flagHint `json:"hints,omitempty"`
}

// flagHint is a flag that can mend a failure.
type flagHint struct {
	Option string `json:"option"`
	Value  string `json:"value"`
	Usage  string `json:"usage"`
}

func kindOf(err error) string {
	switch {
	case errors.Is(err, crypto.ErrDenied):
		return "denied"
	case errors.Is(err, producer.ErrConflict), errors.Is(err, consent.ErrUsed):
		return "conflict"
	case errors.Is(err, fault.ErrInput):
		return "input"
	case errors.Is(err, broker.ErrUnavailable):
		return "unavailable"
	case errors.Is(err, crypto.ErrIncomplete):
		return "incomplete"
	case errors.Is(err, broker.ErrRefused):
		return "refused"
	case errors.Is(err, broker.ErrFull):
		return "full"
	}
	return "failed"
}

func (f failure) exitCode() int {
	switch f.Kind {
	case "denied":
		return exitDenied
	case "conflict":
		return exitConflict
	case "input", "usage":
		return exitInput
	}
	return exitFailure
}

// hints describes those flags of cmd that can mend err.
func hints(cmd *cobra.Command, err error) (found []flagHint) {
	for _, option := range fault.Suggestions(err) {
		if flag := cmd.Flag(string(option)); flag != nil {
			value, usage := pflag.UnquoteUsage(flag)
			if hint := (flagHint{flag.Name, value, usage}); !slices.Contains(found, hint) {
				found = append(found, hint)
			}
		}
	}
	return found
}

func (f failure) print(cmd *cobra.Command) {
	fmt.Fprintln(os.Stderr, "venn:", f.Text)
	for _, h := range f.Hints {
		fmt.Fprintf(os.Stderr, "hint: %s: %s\n", strings.TrimSpace("--"+h.Option+" "+h.Value), h.Usage)
	}
	if f.Kind == "usage" {
		fmt.Fprintf(os.Stderr, "Run `%s --help` for usage.\n", cmd.CommandPath())
	}
}
