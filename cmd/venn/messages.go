package main

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"sync"

	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/result"
	"github.com/vennstream/venn/producer"
)

func (a *app) notef(format string, args ...any) {
	text := fmt.Sprintf(format, args...)
	a.endBar()
	if !a.quiet && !told(a, "note", text) {
		fmt.Fprintln(os.Stderr, text)
	}
}

// warning is a finding that need not be about a table's IDs.
type warning struct {
	producer.Finding
	Round string `json:"round,omitempty"`
	// Options are the flags that may mend it.
	Options []fault.Option `json:"options,omitempty"`
}

func newWarning(kind, text string, options ...fault.Option) warning {
	return warning{Finding: producer.Finding{Kind: kind, Text: text}, Options: options}
}

func (a *app) warn(w warning) {
	a.endBar()
	if told(a, "warning", w) {
		return
	}
	for _, option := range w.Options {
		w.Text += " (see --" + string(option) + ")"
	}
	fmt.Fprintln(os.Stderr, "warning:", w.Text)
}

func (a *app) warnf(format string, args ...any) {
	a.warn(newWarning("other", fmt.Sprintf(format, args...)))
}

// warningHandler shows what a library logs as a warning. A command may visit the archive
// several times, so it shows each text once.
type warningHandler struct {
	app   *app
	shown sync.Map
}

func (h *warningHandler) Enabled(_ context.Context, level slog.Level) bool {
	return level >= slog.LevelWarn
}

func (h *warningHandler) Handle(_ context.Context, r slog.Record) error {
	if _, again := h.shown.LoadOrStore(r.Message, true); !again {
		h.app.warn(newWarning("journal", result.Printable(r.Message)))
	}
	return nil
}

func (h *warningHandler) WithAttrs([]slog.Attr) slog.Handler { return h }

func (h *warningHandler) WithGroup(string) slog.Handler { return h }

// hint says why a round's sets may not have matched. The tag is empty if the user
// has only one round in mind.
func (a *app) hint(tag string, hints []producer.Hint) {
	a.endBar()
	for _, h := range hints {
		w := newWarning("hint-"+h.Kind, h.Text)
		if w.Round = tag; tag != "" {
			w.Text = fmt.Sprintf("round %q: %s", tag, h.Text)
		}
		a.warn(w)
	}
}

func (a *app) warnEscaped(cells int) {
	if cells > 0 {
		a.warnf("%d cell(s) that a spreadsheet would run as a formula were escaped with an apostrophe; --raw and --format jsonl are exact", cells)
	}
}
