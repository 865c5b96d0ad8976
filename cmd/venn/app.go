package main

import (
	"context"
	"io"
	"log/slog"
	"os"
	"slices"
	"sync"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/vennstream/venn/cmd/venn/internal/dialogue"
)

// app is what commands share: the context, and the way to the user.
type app struct {
	ctx      context.Context
	log      *slog.Logger
	caller   *dialogue.Caller // with --dialogue, it hears all in place of standard output and error
	dialogue bool
	quiet    bool
	started  bool     // the usage was right, so any error is the command's own
	typed    []string // the flags on the command line

	mu       sync.Mutex
	bar      *progressbar.ProgressBar
	barLabel string
	barTotal int
}

func newApp(ctx context.Context) *app { return &app{ctx: ctx} }

// overruled reports whether flag was not typed and one of its alternatives was,
// which then beats what a variable or the config file says of flag.
func (a *app) overruled(flag string, alternatives ...string) bool {
	typed := func(name string) bool { return slices.Contains(a.typed, name) }
	return !typed(flag) && slices.ContainsFunc(alternatives, typed)
}

// stdin returns standard input, such that Ctrl-C ends a read that is waiting.
func (a *app) stdin() io.Reader {
	r, w := io.Pipe()
	context.AfterFunc(a.ctx, func() { w.CloseWithError(context.Canceled) })
	go func() {
		_, err := io.Copy(w, os.Stdin)
		w.CloseWithError(err)
	}()
	return r
}

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }
