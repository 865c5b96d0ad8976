package bench

import (
	"flag"
	"testing"
)

var ids = flag.Int("ids", 20_000, "IDs a side in BenchmarkPipeline")

// BenchmarkPipeline is `venn bench` in a form that takes -cpuprofile.
func BenchmarkPipeline(b *testing.B) {
	for _, setting := range Settings {
		b.Run(setting.String(), func(b *testing.B) {
			for b.Loop() {
				run, err := Pipeline(b.Context(), *ids, setting)
				if err != nil {
					b.Fatal(err)
				}
				b.ReportMetric(run.Units(), "units/ID")
				b.ReportMetric(float64(run.CPU.Microseconds())/float64(run.N), "CPU-µs/ID")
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
