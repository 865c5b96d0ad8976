package main

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/cmd/venn/internal/files"
	"github.com/vennstream/venn/internal/result"
	"github.com/vennstream/venn/producer"
)

// app is what commands share: the context, and standard error.
type app struct {
	ctx     context.Context
	log     *slog.Logger
	quiet   bool
	started bool     // the usage was right, so any error is the command's own
	typed   []string // the flags on the command line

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

func (a *app) notef(format string, args ...any) {
	if a.endBar(); !a.quiet {
		fmt.Fprintf(os.Stderr, format+"\n", args...)
	}
}

func (a *app) warnf(format string, args ...any) {
	a.endBar()
	fmt.Fprintf(os.Stderr, "warning: "+format+"\n", args...)
}

// summarize says how a table was read.
func (a *app) summarize(in *files.Input, s producer.Summary) {
	a.notef("%s: %s; %s", in.Name(), in.Info(), s)
	for _, c := range s.Columns {
		steps := ""
		if c.Steps != "" {
			steps = " after " + c.Steps
		}
		switch columns := in.Fields[c.Name]; {
		case in.Fields == nil:
			a.notef("  ID column %.80q%s: %s", c.Name, steps, c.Shape)
		case len(columns) == 0:
			a.notef("  field %s: not in this file", c.Name)
		default:
			a.notef("  field %s from %.80q%s: %s", c.Name, strings.Join(columns, "+"), steps, c.Shape)
		}
	}
	a.summarizeRules(s)
	if len(in.Payload) > 0 {
		a.notef("  payload: %.80q", in.Payload)
	}
	if len(s.Attributes) > 0 {
		a.notef("  attributes: %q", s.Attributes)
	}
	for _, warning := range in.Warnings() {
		a.warnf("%s: %s", in.Name(), warning)
	}
	for _, f := range s.Findings {
		a.warnf("%s: %s%s", in.Name(), f.Text, findingFlags[f.Kind])
	}
	a.hint("", s.Hints)
}

// findingFlags points from a kind of finding to the flag that mends it.
var findingFlags = map[string]string{
	"placeholder": " (see --keep-placeholders)", "suspect": " (see --missing)", "frequent": " (see --missing)",
	"mojibake": " (see --encoding)", "attribute": " (see --attr)", "weak-rule": " (see --rules)",
}

// hint says why a round's sets may not have matched.
func (a *app) hint(prefix string, hints []producer.Hint) {
	a.endBar()
	for _, h := range hints {
		a.warnf("%s%s", prefix, h.Text)
	}
}

func (a *app) warnEscaped(cells int) {
	if cells > 0 {
		a.warnf("%d cell(s) that a spreadsheet would run as a formula were escaped with an apostrophe; --raw and --format jsonl are exact", cells)
	}
}

const unknownTotal = -1

// progress draws a bar, if standard error is a terminal and there is more than
// one step to show. A total of unknownTotal draws a counter, unless nothing is done.
func (a *app) progress(label string, done, total int) {
	if a.quiet || total < 2 && total != unknownTotal || !isTerminal(os.Stderr) {
		return
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.bar == nil || a.barLabel != label || a.barTotal != total {
		a.clearBar()
		options := []progressbar.Option{
			progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetDescription(label), progressbar.OptionSetWidth(24),
			progressbar.OptionThrottle(100 * time.Millisecond), progressbar.OptionClearOnFinish(),
			progressbar.OptionSetSpinnerChangeInterval(0), // else a goroutine redraws it, also once it is cleared
		}
		if total == unknownTotal && done == 0 {
			options = append(options, progressbar.OptionSetElapsedTime(false), progressbar.OptionSetRenderBlankState(true))
		} else {
			options = append(options, progressbar.OptionShowCount())
		}
		a.barLabel, a.barTotal, a.bar = label, total, progressbar.NewOptions(total, options...)
	}
	_ = a.bar.Set(done) // a bar that cannot be drawn is no reason to stop
}

// roundProgress shows what the round waits for, if anything, on one line.
func (a *app) roundProgress(p status.Progress) {
	if p.Hindrance == "" {
		a.progress(string(p.State), p.Finished, p.Tasks)
		return
	}
	const spinner = len("|  ") + 1 // and the last column, which would wrap
	text := []rune(result.Printable(p.Hindrance))
	if width, _, err := term.GetSize(int(os.Stderr.Fd())); err == nil && width > spinner && len(text) > width-spinner {
		text = append(text[:width-spinner-1], '…')
	}
	a.progress(string(text), 0, unknownTotal)
}

func (a *app) endBar() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.clearBar()
}

func (a *app) clearBar() {
	if a.bar != nil {
		_ = a.bar.Clear()
		a.bar = nil
	}
}
