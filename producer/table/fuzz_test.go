package table_test

import (
	"errors"
	"maps"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/parquet-go/parquet-go"

	"github.com/vennstream/venn/producer/table"
)

// FuzzReader gives any bytes to the reader. The bits of mode choose the options.
// Checksums would stop nearly every change to a workbook, so the top bit makes
// the bytes one part of a sound archive.
func FuzzReader(f *testing.F) {
	const asPart = 1 << 7
	for mode, seed := range []string{
		"id,x\n1,\"a\r\n\"\"b\"\n", "Title\n\nID; x\n1; \"2\"\n,,\n", "sep=|\rid|x\r1|2", "1\n2\n", "id\tx\n1\t5\"\n",
		"\xff\xfei\x00d\x00\n\x001\x00", "{\"id\":1,\"x\":[\"\\u00e9\"]}\n{\"y\":null}", gzipped(f, "id,x\n1,2\n"),
		parquetOf(f, nestedRows), parquetValue(f, parquet.Decimal(2, 9, parquet.Int32Type), parquet.Int32Value(5)),
		zipped(f, xlsxParts("")),
	} {
		f.Add([]byte(seed), uint8(mode%2))
	}
	rows, _ := encodedRows(9)
	for i, codec := range codecs {
		f.Add([]byte(parquetOf(f, rows, parquet.Compression(codec), parquet.DataPageVersion(1+i%2))), uint8(0))
	}
	var sheet strings.Builder
	for _, c := range xlsxCells {
		sheet.WriteString("<row>" + c.xml + "</row>")
	}
	parts := xlsxParts(sheet.String())
	names := slices.Sorted(maps.Keys(parts))
	for i, name := range names {
		f.Add([]byte(parts[name]), uint8(asPart|i<<2))
	}

	f.Fuzz(func(t *testing.T, raw []byte, mode uint8) {
		data, choice := string(raw), int(mode>>2&31)
		opts := table.Options{NoHeader: mode&2 != 0, MaxBytes: 1 << 20}
		if mode&1 != 0 {
			opts.Columns = []string{"id"}
		}
		if mode&asPart != 0 {
			changed := maps.Clone(parts)
			changed[names[choice%len(names)]] = data
			data = zipped(t, changed)
		} else {
			opts.Format = []string{"", "csv", "tsv", "list", "jsonl", "", "", ""}[choice%8]
			opts.Encoding = []string{"", "", "cp1252", "shift_jis"}[choice/8]
		}
		got := read(t, "-", data, opts)
		if got.err != nil {
			if !errors.Is(got.err, table.ErrInput) {
				t.Fatalf("not an input error: %v", got.err)
			}
			return
		}
		for i, row := range got.cells[1:] {
			if len(row) != len(got.cells[0]) || !utf8.ValidString(strings.Join(row, ",")) || i > 0 && got.lines[i] <= got.lines[i-1] {
				t.Fatalf("row %q on line %d under %q", row, got.lines[i], got.cells[0])
			}
		}
	})
}
