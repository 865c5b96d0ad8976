package main

import (
	"fmt"
	"runtime"
	"time"

	"github.com/spf13/cobra"

	"github.com/vennstream/venn/cmd/venn/internal/bench"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/crypto/speed"
	"github.com/vennstream/venn/internal/fault"
)

func (a *app) bench() *cobra.Command {
	cmd := command("bench", "Measure the curve kernel and the whole pipeline on this machine", `
  venn bench
  VENN_KERNEL=portable venn bench --n 100000`, cobra.NoArgs, nil)
	n := cmd.Flags().IntP("n", "n", 20000, "IDs in each of the two sets, which share half")
	cmd.RunE = func(*cobra.Command, []string) error {
		if *n < 2 || *n > crypto.MaxItems {
			return fault.Inputf("--n is from 2 to %d", crypto.MaxItems)
		}
		fmt.Printf("kernel: %s; %d core(s); %s/%s\n", speed.Kernel(), runtime.GOMAXPROCS(0), runtime.GOOS, runtime.GOARCH)
		primitives := speed.Primitives()
		w := newColumns()
		fmt.Fprintln(w, "\nONE CORE\tVENN\tGNARK-CRYPTO\tSPEED-UP")
		for _, p := range primitives {
			fmt.Fprintf(w, "%s\t%.1f µs\t%.1f µs\t%.1fx\n", p.Name, in(p.Venn, time.Microsecond), in(p.Reference, time.Microsecond), in(p.Reference, p.Venn))
		}
		if err := w.Flush(); err != nil {
			return err
		}
		if err := a.benchPipeline(*n); err != nil {
			return err
		}
		return benchPaper()
	}
	return cmd
}

func in(d, unit time.Duration) float64 { return float64(d) / float64(unit) }

func (a *app) benchPipeline(n int) error {
	w := newColumns()
	fmt.Fprintf(w, "\nPIPELINE, n = %d\tUNITS AN ID\tCPU AN ID\tIDS A SECOND\tUNIT\n", n)
	row := func(name string, digits int, run bench.Run) {
		fmt.Fprintf(w, "%s\t%.*f\t%.0f µs\t%.0f\t%.0f µs\n", name, digits, run.Units(),
			in(run.CPU, time.Microsecond)/float64(n), float64(n)/run.Wall.Seconds(), in(run.Unit, time.Microsecond))
	}
	for i, setting := range bench.Settings {
		a.progress("pipeline", i, len(bench.Settings)+1)
		run, err := bench.Pipeline(a.ctx, n, setting)
		if err != nil {
			return err
		}
		row(setting.String(), 2, run)
	}
	a.progress("pipeline", len(bench.Settings), len(bench.Settings)+1)
	runs, err := bench.Series(a.ctx, n, 3)
	if err != nil {
		return err
	}
	row("positions, series, 1% churn", 3, bench.Mean(runs[1:]))
	a.endBar()
	fmt.Fprintln(w, "A unit is one PairFixedQ call of gnark-crypto. CPU is that of every role.")
	return w.Flush()
}

func benchPaper() error {
	cases, err := bench.Paper()
	if err != nil {
		return err
	}
	w := newColumns()
	fmt.Fprintln(w, "\nPAPER'S CASES, ms (published)\tSETUP\tKEYGEN\tENC\tDEC")
	for _, c := range cases {
		fmt.Fprintf(w, "d=10, N=%d, l=%d", c.Clients, c.Items)
		for i, measured := range c.Measured {
			fmt.Fprintf(w, "\t%.1f (%.1f)", in(measured, time.Millisecond), in(c.Published[i], time.Millisecond))
		}
		fmt.Fprintln(w)
	}
	fmt.Fprintln(w, "The paper used another curve (JPBC type F, in Java) and other hardware (i7-11800H).")
	return w.Flush()
}
