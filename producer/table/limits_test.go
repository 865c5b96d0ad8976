package table_test

import (
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/vennstream/venn/producer/table"
)

// endless repeats a block for ever.
type endless struct {
	block string
	at    int
}

func (e *endless) Read(p []byte) (int, error) {
	n := copy(p, e.block[e.at:])
	e.at = (e.at + n) % len(e.block)
	return n, nil
}

func TestEndlessInputIsRefused(t *testing.T) {
	hundred := strings.Repeat("secret....", 10)
	for _, c := range []struct {
		name, start, repeated string
		maxBytes              int64
		mib                   uint64
		want                  string
	}{
		{"line", "id\n1\n", hundred, 0, 32, "line 3 is longer than the limit of 4 MiB"},
		{"JSON line", "{\"id\":1}\n{\"id\":\"", hundred, 0, 32, "line 2 is longer"},
		{"open quote", "id\n\"", hundred + "\n", 0, 64, "line 2: the record is longer"},
		{"size", "id\n", hundred + "\n", 1 << 20, 32, "1 MiB; raise the limit to read it --max-input"},
		{"gzip size", "", gzipped(t, strings.Repeat("id\n", 1000)), 100_000, 32, "--max-input"},
		{"gzip ratio", "", gzipped(t, strings.Repeat(strings.Repeat(" ", 1<<16)+"\n", 16)), 0, 32, "500 times"},
		{"Parquet stream", "PAR1\x00", hundred, 0, table.MaxBufferBytes>>20 + 8, "256 MiB; give the path"},
	} {
		t.Run(c.name, func(t *testing.T) {
			stream := io.MultiReader(strings.NewReader(c.start), &endless{block: strings.Repeat(c.repeated, 100)})
			wantCheap(t, c.mib, func() {
				r, err := table.NewReader(stream, table.Options{Columns: []string{"id"}, MaxBytes: c.maxBytes})
				drain(r, err, table.Options{}).wantRefusal(t, c.want)
			})
		})
	}
}

func TestLimitsAreExact(t *testing.T) {
	line := strings.Repeat("x", table.MaxRecordBytes)
	list := table.Options{Format: "list", NoHeader: true}
	read(t, "-", line+"\r\n", list).wantCells(t, [][]string{{"id"}, {line}})
	read(t, "-", line+"x\n", list).wantRefusal(t, "line 1")

	header := "id" + strings.Repeat(",x", table.MaxColumns-1)
	read(t, "-", header, ask("id")).wantCells(t, [][]string{strings.Split(header, ",")})
	read(t, "-", header+",x", ask("id")).wantRefusal(t, "line 1", "16384 columns")

	wantCheap(t, 64, func() { read(t, "-", "id"+strings.Repeat(",", 2<<20), ask("id")).wantRefusal(t, "16384 columns") })

	var keys strings.Builder
	for i := range table.MaxColumns + 1 {
		fmt.Fprintf(&keys, "{\"secret%d\":1}\n", i)
	}
	read(t, "-", keys.String(), ask("id")).wantRefusal(t, "line 16385", "16384 columns")

	read(t, "a.txt", "1\n2\n", table.Options{MaxBytes: 4}).wantCells(t, grid("id / 1 / 2"))
	read(t, "a.txt", "1\n2\n", table.Options{MaxBytes: 3}).wantRefusal(t, "--max-input")
}
