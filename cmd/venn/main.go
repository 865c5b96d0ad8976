// Venn finds the records that organisations share, without their being online
// together and without showing anyone the rest. See docs/cli.md.
package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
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
	// Dying of a closed pipe or terminal would leave temporary files behind.
	signal.Ignore(syscall.SIGPIPE)
	signals := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		signals = append(signals, syscall.SIGHUP)
	}
	ctx, stop := signal.NotifyContext(context.Background(), signals...)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal ends the process at once

	a := newApp(ctx)
	cmd, err := a.root().ExecuteContextC(ctx)
	a.endBar()
	switch {
	case err == nil:
		return exitDone
	case errors.Is(err, errReported):
	case closedStdout(err): // as by `| head`, which is no news to the user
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

func closedStdout(err error) bool {
	pathErr, ok := errors.AsType[*fs.PathError](err)
	return ok && pathErr.Path == os.Stdout.Name() && errors.Is(pathErr, syscall.EPIPE)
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
