package table_test

import (
	"bytes"
	"compress/gzip"
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/producer/table"
)

// result is all that reading a table gave.
type result struct {
	cells    [][]string // the header, then the rows
	lines    []int
	info     table.Info
	warnings []error
	err      error
}

func ask(columns ...string) table.Options { return table.Options{Columns: columns} }

// read reads data as a file of that name, or as a stream if the name is "-".
func read(t testing.TB, name, data string, opts table.Options) result {
	t.Helper()
	if name == "-" {
		r, err := table.NewReader(strings.NewReader(data), opts)
		return drain(r, err, opts)
	}
	path := filepath.Join(t.TempDir(), name)
	check(t, os.WriteFile(path, []byte(data), 0o600))
	r, err := table.Open(path, opts)
	return drain(r, err, opts)
}

func drain(r *table.Reader, err error, opts table.Options) (got result) {
	if err != nil {
		return result{err: err}
	}
	defer func() { got.info, got.warnings, got.err = r.Info(), r.Warnings(), errors.Join(got.err, r.Close()) }()
	if _, got.err = r.Find(opts.Columns...); got.err != nil {
		return got
	}
	got.cells = [][]string{r.Columns()}
	for row, err := range r.Rows() {
		if got.err = err; err == nil {
			got.cells, got.lines = append(got.cells, row.Cells), append(got.lines, row.Line)
		}
	}
	return got
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// grid turns "a|b / 1|2" into rows of cells.
func grid(text string) (rows [][]string) {
	for row := range strings.SplitSeq(text, " / ") {
		rows = append(rows, strings.Split(row, "|"))
	}
	return rows
}

func (got result) wantCells(t testing.TB, want [][]string) {
	t.Helper()
	check(t, got.err)
	if !slices.EqualFunc(got.cells, want, slices.Equal) {
		t.Errorf("got  %.60q\nwant %.60q", got.cells[:min(len(got.cells), 20)], want[:min(len(want), 20)])
	}
}

// hinted returns a message, which must name no flag, and the flags it suggests.
func hinted(t testing.TB, err error) string {
	t.Helper()
	text := err.Error()
	if strings.Contains(text, " --") {
		t.Errorf("%q names a flag", text)
	}
	for _, option := range fault.Suggestions(err) {
		text += " --" + string(option)
	}
	return text
}

// wantWarning expects a warning that holds text, or none at all for "".
func (got result) wantWarning(t testing.TB, text string) {
	t.Helper()
	var all string
	for _, warning := range got.warnings {
		all += hinted(t, warning) + "\n"
	}
	if len(got.warnings) != len(got.info.Warnings) || !strings.Contains(all, text) || text == "" && all != "" {
		t.Errorf("got warnings %q, want %q", all, text)
	}
}

// wantRefusal expects an input error that holds each text. Tests put the word
// "secret" in data cells, so it must not hold that.
func (got result) wantRefusal(t testing.TB, texts ...string) {
	t.Helper()
	if !errors.Is(got.err, table.ErrInput) {
		t.Fatalf("got error %v, want an input error", got.err)
	}
	message := hinted(t, got.err)
	for _, text := range texts {
		if !strings.Contains(message, text) {
			t.Errorf("error %q lacks %q", message, text)
		}
	}
	if strings.Contains(message, "secret") || strings.Contains(message, table.ErrInput.Error()) {
		t.Errorf("error %q says too much", message)
	}
}

// wantCheap fails if run allocates more than the given MiB in all.
func wantCheap(t testing.TB, mib uint64, run func()) {
	t.Helper()
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	run()
	runtime.ReadMemStats(&after)
	if used := (after.TotalAlloc - before.TotalAlloc) >> 20; used > mib {
		t.Errorf("allocated %d MiB, want at most %d", used, mib)
	}
}

func gzipped(t testing.TB, data string) string {
	t.Helper()
	var out bytes.Buffer
	z := gzip.NewWriter(&out)
	_, err := z.Write([]byte(data))
	check(t, errors.Join(err, z.Close()))
	return out.String()
}

// written returns a table, header first, in an output format.
func written(t testing.TB, format string, cells [][]string) string {
	t.Helper()
	var out bytes.Buffer
	w, err := table.NewWriter(&out, cells[0], table.WriterOptions{Format: format})
	check(t, err)
	for _, row := range cells[1:] {
		check(t, w.Write(row))
	}
	check(t, w.Close())
	return out.String()
}
