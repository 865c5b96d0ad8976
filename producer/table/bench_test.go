package table_test

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/vennstream/venn/producer/table"
)

// BenchmarkRead reads a file of 100,000 rows of three short cells.
func BenchmarkRead(b *testing.B) {
	const rows = 100_000
	cells := grid("id|email|score")
	for i := range rows {
		cells = append(cells, []string{fmt.Sprint(i), fmt.Sprintf("user%d@example.org", i), "0.25"})
	}
	for _, format := range []string{"csv", "jsonl", "parquet", "xlsx"} {
		b.Run(format, func(b *testing.B) {
			var data string
			if format == "xlsx" {
				data = xlsxOf(b, cells)
			} else {
				data = written(b, format, cells)
			}
			path := filepath.Join(b.TempDir(), "table")
			check(b, os.WriteFile(path, []byte(data), 0o600))
			for b.Loop() {
				r, err := table.Open(path, ask("id"))
				check(b, err)
				for _, err := range r.Rows() {
					if err != nil {
						b.Fatal(err)
					}
				}
				check(b, r.Close())
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*rows), "ns/row")
		})
	}
}
