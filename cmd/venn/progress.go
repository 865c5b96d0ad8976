package main

import (
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/internal/result"
)

const unknownTotal = -1

type progressEvent struct {
	Label string `json:"label"`
	Done  int    `json:"done"`
	Total int    `json:"total,omitempty"`
}

// progress draws a bar, if standard error is a terminal and there is more than
// one step to show. A total of unknownTotal draws a counter, unless nothing is done.
func (a *app) progress(label string, done, total int) {
	if a.quiet || total < 2 && total != unknownTotal || told(a, "progress", progressEvent{label, done, max(0, total)}) || !isTerminal(os.Stderr) {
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
	if width, _, err := term.GetSize(int(os.Stderr.Fd())); err == nil && a.caller == nil && width > spinner && len(text) > width-spinner {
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
