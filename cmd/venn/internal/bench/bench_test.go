package bench

import (
	"flag"
	"testing"
)

var (
	ids    = flag.Int("ids", 20_000, "IDs a side in the benchmarks")
	rounds = flag.Int("rounds", 4, "in BenchmarkSeries, the first included")
)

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

// BenchmarkSeries gives the mean of the later rounds of a series, and that of all
// with the start of each chain.
func BenchmarkSeries(b *testing.B) {
	for b.Loop() {
		runs, err := Series(b.Context(), *ids, max(2, *rounds))
		if err != nil {
			b.Fatal(err)
		}
		later := Mean(runs[1:])
		b.ReportMetric(runs[0].Units(), "first-units/ID")
		b.ReportMetric(later.Units(), "later-units/ID")
		b.ReportMetric(float64(later.CPU.Nanoseconds())/1e3/float64(later.N), "later-CPU-µs/ID")
		b.ReportMetric(runs[len(runs)-1].Units(), "last-units/ID")
		b.ReportMetric(Mean(runs).Units(), "mean-units/ID")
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
