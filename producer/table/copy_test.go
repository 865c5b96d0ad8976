package table_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"

	"github.com/vennstream/venn/producer/table"
)

var addedColumns = []table.Column{{Name: "n", Kind: table.Integer}, {Name: "z", Kind: table.Text}}

// reversed copies a table from its last row to its first. If wider, it adds the
// place of each odd row, and every row's place and a half.
func reversed(path, format string, opts table.Options, wider bool) (_ string, got result) {
	r, err := table.Open(path, opts)
	if err != nil {
		return "", result{err: err}
	}
	defer r.Close()
	var added []table.Column
	if wider {
		added = addedColumns
	}
	var out bytes.Buffer
	c, err := r.Copy(&out, format, added...)
	if err != nil {
		return "", result{err: err}
	}
	var rows [][]string
	for row, err := range r.Rows() {
		if err != nil {
			return out.String(), result{err: err}
		}
		rows = append(rows, row.Copy)
	}
	for i, row := range slices.Backward(rows) {
		cells := []string{strings.Repeat(fmt.Sprint(i), i%2), fmt.Sprint(i, ".5")}
		if err := c.Write(row, cells[:len(added)]...); err != nil {
			return "", result{err: err}
		}
	}
	err = c.Close()
	return out.String(), result{info: r.Info(), warnings: r.Warnings(), err: err}
}

func TestCopiesOfText(t *testing.T) {
	const lines = "{\"id\":1, \"f\":1.50,\"n\":null,\"e\":[NaN,\"\\u00e9\"]} \r\n\n{ }\r{\"id\":{}}"
	for _, c := range []struct {
		file, data, format string
		opts               table.Options
		wider              bool
		want               string
	}{
		{"a.jsonl", lines, "jsonl", ask("id"), false, "{\"id\":{}}\n{ }\n{\"id\":1, \"f\":1.50,\"n\":null,\"e\":[NaN,\"\\u00e9\"]} \r\n"},
		{"a.jsonl", lines, "jsonl", ask("id"), true, "{\"id\":{},\"n_2\":null,\"z\":\"2.5\"}\n{ \"n_2\":1,\"z\":\"1.5\"}\n" +
			"{\"id\":1, \"f\":1.50,\"n\":null,\"e\":[NaN,\"\\u00e9\"],\"n_2\":null,\"z\":\"0.5\"} \r\n"},
		{"a.jsonl", `{"id":1,"x":null}`, "csv", ask("id"), true, "id,x,n,z\n1,,,0.5\n"},
		{"a.csv", "id\n1\n", "jsonl", ask("id"), true, `{"id":"1","n":"","z":"0.5"}` + "\n"},
		{"a.csv", "101,5\n102,6\n", "csv", table.Options{NoHeader: true}, false, "102,6\n101,5\n"},
		{"a.csv", "101,5\n", "tsv", table.Options{NoHeader: true}, true, "101\t5\t\t0.5\n"},
		{"a.txt", "id\na,\"\nb\n", "list", ask("id"), false, "id\nb\na,\"\n"},
	} {
		out, got := reversed(filepath.Join(folderOf(t, map[string]string{c.file: c.data}), c.file), c.format, c.opts, c.wider)
		if got.wantWarning(t, ""); got.err != nil || out != c.want {
			t.Errorf("got %q, %v\nwant %q", out, got.err, c.want)
		}
	}
}

type typed struct {
	ID     uint64   `parquet:"id"`
	Note   *string  `parquet:"note,optional"`
	Nested nested   `parquet:"nested"`
	Bytes  [2]byte  `parquet:"bytes"`
	Bare   []int32  `parquet:"bare"`
	Weight *float32 `parquet:"weight,optional"`
}

func TestParquetCopyKeepsTypes(t *testing.T) {
	data := parquetOf(t, []typed{{1 << 63, new(""), nestedRows[0], [2]byte{0xff}, []int32{1, 2}, nil}, {ID: 2, Weight: new(float32(0.1))}})
	path := filepath.Join(folderOf(t, map[string]string{"a": data}), "a")
	out, got := reversed(path, "parquet", ask("id"), false)
	check(t, got.err)
	got.wantWarning(t, "")
	var schemas [2]string
	var rows [2][]typed
	for i, data := range []string{data, out} {
		file, err := parquet.OpenFile(strings.NewReader(data), int64(len(data)))
		check(t, err)
		schemas[i] = file.Schema().String()
		rows[i], err = parquet.Read[typed](file, file.Size())
		check(t, err)
	}
	if slices.Reverse(rows[1]); schemas[0] != schemas[1] || !reflect.DeepEqual(rows[0], rows[1]) {
		t.Errorf("got %s %+v\nwant %s %+v", schemas[1], rows[1], schemas[0], rows[0])
	}

	_, got = reversed(path, "jsonl", ask("id"), false)
	got.wantWarning(t, "only parquet output keeps this table's types --format")
	got.wantWarning(t, "hexadecimal")
}

func TestCopierRefusesOtherRows(t *testing.T) {
	for _, format := range []string{"parquet", "jsonl"} {
		r, err := table.NewReader(strings.NewReader(written(t, format, grid("id / 1"))), ask("id"))
		check(t, err)
		c, err := r.Copy(new(bytes.Buffer), format, addedColumns[0])
		check(t, err)
		for row, err := range r.Rows() {
			check(t, err)
			if c.Write([]string{"other"}, "1") == nil || c.Write(row.Copy) == nil || c.Write(row.Copy, "x") == nil {
				t.Errorf("%s took a wrong row", format)
			}
			check(t, c.Write(row.Copy, "1"))
		}
	}
}

func TestCopiesInPyArrow(t *testing.T) {
	python := os.Getenv("VENN_PYTHON")
	if python == "" {
		t.Skip("VENN_PYTHON does not name a Python that has pyarrow")
	}
	dir := folderOf(t, map[string]string{"text": written(t, "parquet", grid("b|a / 007|"))})
	run := func(step string) {
		if out, err := exec.CommandContext(t.Context(), python, "testdata/arrow.py", step, dir).CombinedOutput(); err != nil {
			t.Fatalf("%s: %v\n%s", step, err, out)
		}
	}
	run("write")
	paths, err := filepath.Glob(filepath.Join(dir, "*.parquet"))
	check(t, err)
	for _, path := range paths {
		for suffix, wider := range map[string]bool{".same": false, ".wider": true} {
			out, got := reversed(path, "parquet", ask("id"), wider)
			check(t, got.err)
			check(t, os.WriteFile(path+suffix, []byte(out), 0o600))
		}
	}
	run("check")
}

// TestDamagedParquetIsCopiedOrRefused changes each byte of a schema in turn.
func TestDamagedParquetIsCopiedOrRefused(t *testing.T) {
	data := parquetOf(t, []typed{}, parquet.KeyValueMetadata("ARROW:schema", "/////wgAAAAEAAAABAAAAA=="))
	for i := range data {
		for _, b := range []byte{0, 1, 0x0e, 0x7e} {
			r, err := table.NewReader(strings.NewReader(data[:i]+string(b)+data[i+1:]), table.Options{})
			if err != nil || r.Info().Format != "parquet" {
				continue
			}
			var out strings.Builder
			c, err := r.Copy(&out, "parquet", addedColumns...)
			if err != nil {
				result{err: err}.wantRefusal(t, "damaged")
				continue
			}
			check(t, c.Close())
			read(t, "-", out.String(), table.Options{}).wantCells(t, [][]string{append(r.Columns(), "n", "z")})
		}
	}
}

func TestParquetWriterForgetsWhatItWrote(t *testing.T) {
	w, err := table.NewWriter(io.Discard, []string{"id"}, table.WriterOptions{Format: "parquet"})
	check(t, err)
	cell := []string{strings.Repeat("x", 1<<18)}
	heapAfter := func(rowGroups int) int64 {
		for range rowGroups {
			check(t, errors.Join(w.Write(cell), w.Flush()))
		}
		var m runtime.MemStats
		runtime.GC()
		runtime.GC() // the second empties the pools
		runtime.ReadMemStats(&m)
		return int64(m.HeapAlloc)
	}
	if before, after := heapAfter(4), heapAfter(64); after-before > 4<<20 {
		t.Errorf("writing 16 MiB kept %d bytes", after-before)
	}
	check(t, w.Close())
}
