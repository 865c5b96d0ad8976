package table_test

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"

	"github.com/vennstream/venn/producer/table"
)

var outputFormats = []string{"csv", "tsv", "jsonl", "parquet"}

func TestWrittenText(t *testing.T) {
	for _, c := range []struct{ format, cells, want string }{
		{"csv", "z|a|z / 007|a,\"b\"\r\n|=1", "z,a,z\n007,\"a,\"\"b\"\"\r\n\",=1\n"},
		{"csv", "id /  / 1", "id\n\"\"\n1\n"},
		{"csv", "id|x", "id,x\n"},
		{"tsv", "id|x / a,b|c\td / 5\"|", "id\tx\na,b\t\"c\td\"\n\"5\"\"\"\t\n"},
		{"jsonl", "z|a / 007|<\"é\">\n / |=1", `{"z":"007","a":"<\"é\">\n"}` + "\n" + `{"z":"","a":"=1"}` + "\n"},
		{"jsonl", "x|x||x_2|x / 1|2|3|4|5", `{"x":"1","x_3":"2","column_3":"3","x_2":"4","x_4":"5"}` + "\n"},
		{"jsonl", "id", ""},
	} {
		if got := written(t, c.format, grid(c.cells)); got != c.want {
			t.Errorf("got %q, want %q", got, c.want)
		}
	}
}

func TestWrittenParquet(t *testing.T) {
	data := written(t, "parquet", grid("z|a b.c|z|9 / 007||é|x"))
	type record struct {
		Z      string `parquet:"z"`
		Second string `parquet:"z_2"`
	}
	rows, err := parquet.Read[record](strings.NewReader(data), int64(len(data)))
	if err != nil || !slices.Equal(rows, []record{{"007", "é"}}) {
		t.Errorf("got %v, %v", rows, err)
	}
	read(t, "-", data, table.Options{}).wantCells(t, grid("z|a b.c|z_2|9 / 007||é|x"))
	read(t, "-", written(t, "parquet", grid("b|a")), table.Options{}).wantCells(t, grid("b|a"))
}

func TestEscape(t *testing.T) {
	formulas := []string{"=1+1", "+A1", "-1+2", "@SUM(A1)", "\tx", "\rx", " =1", "\n=1", "＝1", "-", "+1 555 0100", "-Inf", "-1e"}
	harmless := []string{"-1", "+15550100", "-0.5", "-.5", "-1,5", "-1.5E-07", "a=b", "a@b", "'x", ""}
	cells := slices.Concat(formulas, harmless)
	for _, format := range outputFormats {
		var out bytes.Buffer
		w, err := table.NewWriter(&out, []string{"id", "=x"}, table.WriterOptions{Format: format, Escape: true})
		check(t, err)
		mark, count := "", 0
		if format == "csv" || format == "tsv" {
			mark, count = "'", len(formulas)+1
		}
		want := [][]string{{"id", mark + "=x"}}
		for i, cell := range cells {
			row := []string{"1", cell}
			if check(t, w.Write(row)); row[1] != cell {
				t.Errorf("Write changed %q", cell)
			}
			if i < len(formulas) {
				row[1] = mark + cell
			}
			want = append(want, row)
		}
		check(t, w.Close())
		read(t, "-", out.String(), ask("id")).wantCells(t, want)
		if w.Escaped() != count {
			t.Errorf("%s: escaped %d, want %d", format, w.Escaped(), count)
		}
	}
}

type counter struct{ n int }

func (c *counter) Write(p []byte) (int, error) {
	c.n += len(p)
	return len(p), nil
}

func TestWritersStream(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	cell := make([]byte, 1<<20)
	for i := range cell {
		cell[i] = 'a' + byte(random.IntN(26))
	}
	for format, rows := range map[string]int{"csv": 2, "jsonl": 2, "parquet": 33} {
		var out counter
		w, err := table.NewWriter(&out, []string{"id"}, table.WriterOptions{Format: format})
		check(t, err)
		for range rows {
			check(t, w.Write([]string{string(cell)}))
		}
		if out.n < rows*len(cell)/2 {
			t.Errorf("%s: only %d bytes were written before Close", format, out.n)
		}
		check(t, w.Write([]string{"1"}))
		before := out.n
		if check(t, w.Flush()); out.n <= before {
			t.Errorf("%s: Flush wrote nothing", format)
		}
	}
}

func TestWriterErrors(t *testing.T) {
	_, err := table.NewWriter(io.Discard, []string{"id"}, table.WriterOptions{Format: "xlsx"})
	result{err: err}.wantRefusal(t, "--format")
	for _, format := range outputFormats {
		r, closed := io.Pipe()
		check(t, r.Close())
		w, err := table.NewWriter(closed, []string{"id"}, table.WriterOptions{Format: format})
		check(t, err)
		if w.Write([]string{"1", "2"}) == nil {
			t.Errorf("%s: a ragged row was written", format)
		}
		if format == "jsonl" || format == "parquet" {
			result{err: w.Write([]string{"secret\xff"})}.wantRefusal(t, "UTF-8")
		}
		if err := errors.Join(w.Write([]string{"1"}), w.Close()); !errors.Is(err, io.ErrClosedPipe) || errors.Is(err, table.ErrInput) {
			t.Errorf("%s: got %v from a closed pipe", format, err)
		}
		if w.Write([]string{"1"}) == nil {
			t.Errorf("%s: a row was written after Close", format)
		}
	}
}

func TestFormatOf(t *testing.T) {
	for path, want := range map[string]string{
		"a.CSV": "csv", "b/a.jsonl": "jsonl", "a.ndjson": "jsonl", "a.parquet": "parquet",
		"a.tsv": "tsv", "a.xlsx": "", "a.csv.gz": "", "csv": "",
	} {
		if got := table.FormatOf(path); got != want {
			t.Errorf("FormatOf(%q) = %q, want %q", path, got, want)
		}
	}
}
