package main

import (
	"runtime"

	"github.com/spf13/cobra"

	"github.com/vennstream/venn/aggregator"
)

func (a *app) aggregate() *cobra.Command {
	cmd := command("aggregate", "Run a worker; start as many as you like", `
  venn aggregate --key study.key
  venn aggregate --key study.key --key audit.key --threads 8 --http 127.0.0.1:9100`, cobra.NoArgs, nil)
	var (
		keys []string
		opts aggregator.WorkerOptions
	)
	cmd.Flags().StringArrayVar(&keys, "key", nil, "a grant's key `file`; repeat for more")
	cmd.Flags().IntVar(&opts.Threads, "threads", 0, "use `N` cores; all by default")
	connectionFlags(cmd, &opts.Connection, 0)
	listen := a.httpFlag(cmd)
	require(cmd, "key")

	cmd.RunE = func(*cobra.Command, []string) error {
		web, err := listen()
		if err != nil {
			return err
		}
		defer web.Close()
		opts.Logger, opts.Metrics = a.log, web.Registry
		w, err := aggregator.NewWorker(keys, opts)
		if err != nil {
			return err
		}
		if opts.Threads > 0 {
			runtime.GOMAXPROCS(opts.Threads)
		}
		web.SetReady(w.Ready)
		told(a, "working", true)
		return w.Run(a.ctx)
	}
	return cmd
}
