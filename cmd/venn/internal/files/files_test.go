package files

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/producer"
)

func TestBlameGoesByTypeAndNotByWords(t *testing.T) {
	s := Source{Path: "a.csv"}
	for err, want := range map[error]string{
		&producer.RecordError{Line: 3, Reason: "too long"}:      "a.csv: line 3: too long",
		fmt.Errorf("x: %w", &producer.RecordError{Reason: "y"}): "a.csv: x: y",
		tableError{fault.Inputf("line 3")}:                      "a.csv: line 3",
		fault.Inputf("attribute %q is wrong", "line 3"):         `attribute "line 3" is wrong`,
	} {
		if got := s.Blame(err); got.Error() != want || !errors.Is(got, fault.ErrInput) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	if err := s.Blame(nil); err != nil {
		t.Errorf("nil became %v", err)
	}
}

func TestLongTablesReportTheirRows(t *testing.T) {
	var reports []int
	in, err := Source{
		Path: Stdin, Stdin: strings.NewReader(strings.Repeat("1\n", 70000)), OnRows: func(rows int) { reports = append(reports, rows) },
	}.Open()
	if err == nil {
		_, err = producer.Survey(t.Context(), producer.Set{}, in.Records(), producer.Options{})
	}
	if err != nil || !slices.Equal(reports, []int{32768, 65536}) {
		t.Errorf("got %v, %v", reports, err)
	}
}

// rounds writes a table of one row for each list of columns.
func rounds(columns ...[]string) func(*Output) error {
	return func(out *Output) error {
		for _, names := range columns {
			if err := out.Header(names); err != nil {
				return err
			}
			if err := out.Row(slices.Repeat([]string{"=1"}, len(names))); err != nil {
				return err
			}
		}
		return nil
	}
}

func TestAHeaderComesAgainWhenColumnsChange(t *testing.T) {
	fill := rounds([]string{"a"}, []string{"a"}, []string{"a", "b"})
	var text strings.Builder
	announced := -1
	escaped, err := Destination{Stdout: &text, Escape: true, OnWrite: func() { announced = text.Len() }}.Write(fill)
	if err != nil || text.String() != "a\n'=1\n'=1\na,b\n'=1,'=1\n" || escaped != 4 || announced != 0 {
		t.Errorf("got %q with %d escapes, announced at %d, %v", &text, escaped, announced, err)
	}

	path := filepath.Join(t.TempDir(), "out.parquet")
	if _, err := (Destination{Path: path}).Write(fill); !errors.Is(err, fault.ErrInput) {
		t.Errorf("Parquet took two schemas: %v", err)
	}
	if _, err := os.Stat(path); err == nil {
		t.Error("the refused file exists")
	}
}

func TestCheckSeesAnInputUnderAnotherName(t *testing.T) {
	dir := t.TempDir()
	input, alias := filepath.Join(dir, "in.csv"), filepath.Join(dir, "alias.csv")
	if err := errors.Join(os.WriteFile(input, nil, 0o600), os.Link(input, alias)); err != nil {
		t.Fatal(err)
	}
	for path, refused := range map[string]bool{
		alias: true, dir: true, filepath.Join(dir, "no", "out.csv"): true, filepath.Join(dir, "out.XLSX.gz"): true,
		filepath.Join(dir, "out.csv"): false, "-": false,
	} {
		if err := (Destination{Path: path}).Check(input); errors.Is(err, fault.ErrInput) != refused {
			t.Errorf("%s: got %v", path, err)
		}
	}
}
