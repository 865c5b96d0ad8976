package bench

import (
	"flag"
	"testing"

	"github.com/vennstream/venn/crypto"
)

var ids = flag.Int("ids", 20_000, "IDs a side in BenchmarkPipeline")

var reveals = []crypto.Reveal{crypto.Items, crypto.Positions, crypto.Count}

// BenchmarkPipeline is `venn bench` in a form that takes -cpuprofile.
func BenchmarkPipeline(b *testing.B) {
	for _, reveal := range reveals {
		b.Run(string(reveal), func(b *testing.B) {
			for b.Loop() {
				run, err := Pipeline(b.Context(), *ids, reveal)
				if err != nil {
					b.Fatal(err)
				}
				b.ReportMetric(run.Units(), "units/ID")
			}
		})
	}
}

func TestPaperRunsEveryAlgorithmOfEveryCase(t *testing.T) {
	cases, err := Paper()
	if err != nil || len(cases) != 3 {
		t.Fatalf("got %d cases, %v", len(cases), err)
	}
	for _, c := range cases {
		for step, took := range c.Measured {
			if took <= 0 {
				t.Errorf("N=%d, l=%d: step %d was not measured", c.Clients, c.Items, step)
			}
		}
	}
}
