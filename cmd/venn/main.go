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
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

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
		fmt.Fprintf(os.Stderr, "venn: %v\n%s", err, hints(cmd, err))
	}
	return exitCode(err)
}

// hints describes those flags of cmd that can mend err, a line each.
func hints(cmd *cobra.Command, err error) (text string) {
	for _, option := range fault.Suggestions(err) {
		if flag := cmd.Flag(string(option)); flag != nil {
			value, usage := pflag.UnquoteUsage(flag)
			if line := fmt.Sprintf("hint: %s: %s\n", strings.TrimSpace("--"+flag.Name+" "+value), usage); !strings.Contains(text, line) {
				text += line
			}
		}
	}
	return text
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
	case errors.Is(err, producer.ErrConflict), errors.Is(err, consent.ErrUsed):
		return exitConflict
	case errors.Is(err, fault.ErrInput):
		return exitInput
	}
	return exitFailure
}
