package table_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

// TestSamples reads the public sample files. No CSV has quotes, so splitting the
// lines gives the right cells.
func TestSamples(t *testing.T) {
	dir := os.Getenv("VENN_SAMPLES")
	if dir == "" {
		t.Skip("VENN_SAMPLES does not name the folder of sample files")
	}
	for file, want := range map[string]string{
		"datapage_v2_empty_datapage.snappy.parquet": "value / ",
		"column_chunk_key_value_metadata.parquet":   "column1|column2",
	} {
		raw, err := os.ReadFile(filepath.Join(dir, file))
		check(t, err)
		read(t, file, string(raw), ask()).wantCells(t, grid(want))
	}
	for _, c := range []struct {
		file, separator, id string
		rows                int
	}{
		{"breast_hetero_guest.csv", ",", "id", 569},
		{"breast_hetero_host.csv", ",", "id", 569},
		{"breast_hetero_guest_repeated_id.csv", ",", "id", 2139},
		{"nvflare_site1.csv", ",", "email_address", 227},
		{"nvflare_site2.csv", ",", "email_address", 131},
		{"nvflare_site3.csv", ",", "email_address", 215},
		{"febrl4a.csv", ", ", "soc_sec_id", 5000},
		{"febrl4b.csv", ", ", "soc_sec_id", 5000},
	} {
		t.Run(c.file, func(t *testing.T) {
			raw, err := os.ReadFile(filepath.Join(dir, c.file))
			check(t, err)
			data := string(raw)
			var want [][]string
			for line := range strings.Lines(data) {
				want = append(want, strings.Split(strings.TrimRight(line, "\r\n"), c.separator))
			}
			if len(want) != c.rows+1 {
				t.Fatalf("the sample has %d lines, want %d", len(want), c.rows+1)
			}
			for _, form := range []string{
				data,
				"\ufeffExport\r\n\r\n" + strings.ReplaceAll(data, ",", ";"),
				encoded(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), strings.ReplaceAll(data, c.separator, "\t")),
				written(t, "jsonl", want),
				written(t, "parquet", want),
			} {
				got := read(t, c.file, form, ask(c.id))
				got.wantCells(t, want)
				got.wantWarning(t, "")
			}
			read(t, "-", xlsxOf(t, want[:130]), ask(c.id)).wantCells(t, want[:130])
		})
	}
}
