// Venn finds the records that organisations share, without their being online
// together and without showing anyone the rest. See docs/cli.md.
package main

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"os/signal"
	"syscall"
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
	if err == nil {
		return exitDone
	}
	f := failure{Kind: kindOf(err), Text: err.Error()}
	switch {
	case errors.Is(err, errReported), closedStdout(err): // the second as by `| head`, which is no news to the user
		return f.exitCode()
	case a.ctx.Err() != nil:
		f = failure{Kind: "interrupted", Text: "interrupted"}
	case !a.started:
		f.Kind = "usage"
	default:
		f.Hints = hints(cmd, err)
	}
	if a.openDialogue(); !told(a, "error", f) {
		f.print(cmd)
	}
	return f.exitCode()
}

func closedStdout(err error) bool {
	pathErr, ok := errors.AsType[*fs.PathError](err)
	return ok && pathErr.Path == os.Stdout.Name() && errors.Is(pathErr, syscall.EPIPE)
}

// errReported marks an error that the command has already shown.
var errReported = errors.New("reported")
