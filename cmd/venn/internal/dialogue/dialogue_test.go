package dialogue_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/vennstream/venn/cmd/venn/internal/dialogue"
	"github.com/vennstream/venn/internal/fault"
)

// readTable reads an ID and a payload column from a caller that gives these
// answers and then hangs up.
func readTable(t *testing.T, answers string) (rows []string, questions string, err error) {
	var out bytes.Buffer
	_, caller := dialogue.Open(t.Context(), strings.NewReader(answers), &out)
	for row, rowErr := range caller.Table("a", []string{"email"}, []string{"age"}).Rows() {
		if err = rowErr; err == nil {
			rows = append(rows, fmt.Sprint(row.Line, row.Cells, row.Copy))
		}
	}
	return rows, out.String(), err
}

func TestATableIsAskedForBatchByBatch(t *testing.T) {
	rows, questions, err := readTable(t, `[["p",null],["1","2"]]`+"\r\n"+`[["q"],[""]]`+"\n[[],[]]\n")
	if want := []string{"1 [p 1] [0]", "2 [ 2] [1]", "3 [q ] [2]"}; err != nil || !slices.Equal(rows, want) {
		t.Errorf("got %q (%v), want %q", rows, err, want)
	}
	const question = `{"read":{"table":"a","id":["email"],"payload":["age"],"from":%d}}` + "\n"
	if want := fmt.Sprintf(strings.Repeat(question, 3), 0, 2, 3); questions != want {
		t.Errorf("it asked\n%swant\n%s", questions, want)
	}
}

func TestATableThatIsCutShortIsAnError(t *testing.T) {
	const first = `[["p"],["1"]]` + "\n"
	for answers, want := range map[string]error{
		"":                                  context.Canceled,
		first:                               context.Canceled,
		first + `[["secret"],["`:            fault.ErrInput,
		first + "\n":                        fault.ErrInput,
		first + "null\n":                    fault.ErrInput,
		first + `[["secret"]]`:              fault.ErrInput,
		first + `[[],["secret"]]`:           fault.ErrInput,
		first + `[[4711],["secret"]]`:       fault.ErrInput,
		first + "[[\"secret\xff\"],[\"\"]]": fault.ErrInput,
		first + strings.Repeat(" ", dialogue.MaxAnswerBytes) + "[[],[]]": fault.ErrInput,
	} {
		if _, _, err := readTable(t, answers); !errors.Is(err, want) || strings.Contains(err.Error(), "secret") || strings.Contains(err.Error(), "4711") {
			t.Errorf("%.60q: got %v, want %v", answers, err, want)
		}
	}
}

func TestRowsArriveWholeAndInOrder(t *testing.T) {
	var out bytes.Buffer
	_, caller := dialogue.Open(t.Context(), strings.NewReader(""), &out)
	rows, want, got := caller.Rows([]string{"id", "n"}), [2][]string{}, [2][]string{}
	for n := range 3000 {
		want[0], want[1] = append(want[0], strings.Repeat("é\n", n%200)), append(want[1], fmt.Sprint(n))
		if err := rows.Write(want[0][n:], want[1][n]); err != nil {
			t.Fatal(err)
		}
	}
	if err := rows.Close(); err != nil || rows.Write([]string{"\xff", ""}) == nil {
		t.Fatalf("closing: %v; or it took a cell that is not text", err)
	}
	var last []bool
	for line := range bytes.Lines(out.Bytes()) {
		var event struct {
			Rows struct {
				Cells [2][]string
				Last  bool
			}
		}
		if err := json.Unmarshal(line, &event); err != nil {
			t.Fatal(err)
		}
		got[0], got[1], last = append(got[0], event.Rows.Cells[0]...), append(got[1], event.Rows.Cells[1]...), append(last, event.Rows.Last)
	}
	if !slices.Equal(got[0], want[0]) || !slices.Equal(got[1], want[1]) || len(last) < 2 || slices.Index(last, true) != len(last)-1 {
		t.Errorf("%d rows came, in events marked %v", len(got[0]), last)
	}
}

func TestACallerThatStopsListeningEndsTheContext(t *testing.T) {
	in, silent := io.Pipe()
	defer silent.Close()
	deaf, out := io.Pipe()
	ctx, caller := dialogue.Open(t.Context(), in, out)
	deaf.Close()
	if err := dialogue.Tell(caller, "note", "hello"); err == nil || ctx.Err() == nil {
		t.Errorf("telling: %v; the context: %v", err, ctx.Err())
	}
}
