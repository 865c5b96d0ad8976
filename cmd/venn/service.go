package main

import (
	"github.com/spf13/cobra"

	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/internal/ops"
)

// httpFlag returns the function that starts serving --http.
func (a *app) httpFlag(cmd *cobra.Command) func() (*ops.Server, error) {
	addr := cmd.Flags().String("http", "", "serve /healthz, /readyz and /metrics on this `address`")
	return func() (*ops.Server, error) {
		web, err := ops.Listen(*addr)
		if err == nil && web.Addr() != nil {
			a.log.Info("serving HTTP", "address", web.Addr().String())
		}
		return web, err
	}
}

// archiveFlags are those that the broker and a lone archive share.
func archiveFlags(cmd *cobra.Command, key *string, o *archive.Options) {
	f := cmd.Flags()
	f.StringVar(key, "key", "", "the broker's key `file`, from venn authority init")
	f.StringVar(&o.Dir, "data", "", "the data `folder`")
	durationFlag(cmd, &o.Window, "window", archive.DefaultWindow, "how long an archived batch also stays in the stream")
	durationFlag(cmd, &o.AbandonAfter, "abandon-after", archive.DefaultAbandonAfter, "how long an unfinished round's intermediate state is kept")
	durationFlag(cmd, &o.AckWait, "ack-wait", archive.DefaultAckWait, "how long a worker may be silent before its task goes to another")
	f.Var((*config.Bytes)(&o.MaxStreamBytes), "max-stream", "size at which the batch stream refuses new batches; by default the disk's")
	require(cmd, "key", "data")
	cmd.PreRun = func(*cobra.Command, []string) { o.Window = max(o.Window, 1) } // 0 would mean the default
}
