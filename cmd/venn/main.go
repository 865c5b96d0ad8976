// Venn finds the records that organisations share, without their being online
// together and without showing anyone the rest. See docs/cli.md.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/producer"
	"github.com/vennstream/venn/producer/table"
)

// Exit codes.
const (
	exitDone     = 0
	exitFailure  = 1
	exitInput    = 2
	exitDenied   = 3
	exitConflict = 4
)

func main() { os.Exit(run()) }

func run() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal ends the process at once

	a := newApp(ctx)
	cmd, err := a.root().ExecuteContextC(ctx)
	a.endBar()
	switch {
	case err == nil:
		return exitDone
	case errors.Is(err, errReported):
	case ctx.Err() != nil:
		fmt.Fprintln(os.Stderr, "venn: interrupted")
		return exitFailure
	case !a.started:
		fmt.Fprintf(os.Stderr, "venn: %v\nRun `%s --help` for usage.\n", err, cmd.CommandPath())
		return exitInput
	default:
		fmt.Fprintln(os.Stderr, "venn:", err)
	}
	return exitCode(err)
}

// errReported marks an error that the command has already shown.
var errReported = errors.New("reported")

func exitCode(err error) int {
	switch {
	case errors.Is(err, crypto.ErrDenied):
		return exitDenied
	case errors.Is(err, producer.ErrConflict):
		return exitConflict
	case errors.Is(err, fault.ErrInput), errors.Is(err, table.ErrInput):
		return exitInput
	}
	return exitFailure
}
