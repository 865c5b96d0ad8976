package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/cmd/venn/internal/ops"
	"github.com/vennstream/venn/cmd/venn/internal/statuspage"
	"github.com/vennstream/venn/config"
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

// pageFlags is httpFlag for a service with an archive, which also has the
// status page.
func (a *app) pageFlags(cmd *cobra.Command) func() (*archiveWeb, error) {
	listen, f := a.httpFlag(cmd), cmd.Flags()
	f.Lookup("http").Usage = "serve the status page, /healthz, /readyz and /metrics on this `address`"
	file := f.String("http-token-file", "", "`file` with the token that opens the status page; needed beyond loopback")
	text := f.String("http-token", "", "that `token` itself; set it as VENN_HTTP_TOKEN, since others can see a command line")
	return func() (*archiveWeb, error) {
		token, err := statuspage.ReadToken(*text, *file)
		if err != nil {
			return nil, err
		}
		web := &archiveWeb{}
		if web.Server, err = listen(); err != nil {
			return nil, err
		}
		if addr := web.Addr(); addr != nil {
			web.page = statuspage.New(addr.IP, token, a.log)
			web.Mux.Handle("/", web.page)
		}
		return web, nil
	}
}

// archiveWeb is the HTTP side of a service with an archive.
type archiveWeb struct {
	*ops.Server
	page *statuspage.Page // nil without --http
}

// show reports on s until ctx ends.
func (w *archiveWeb) show(ctx context.Context, s *archive.Service) {
	if w.page != nil {
		w.page.Watch(ctx, s)
	}
	<-ctx.Done()
}

// archiveFlags are those that the broker and a lone archive share.
func archiveFlags(cmd *cobra.Command, key *string, o *archive.Options) {
	f := cmd.Flags()
	f.StringVar(key, "key", "", "the broker's key `file`, from venn authority init")
	f.StringVar(&o.Dir, "data", "", "the data `folder`")
	durationFlag(cmd, &o.Window, "window", archive.DefaultWindow, "how long an archived batch also stays in the stream")
	durationFlag(cmd, &o.KeepResults, "keep-results", 0, "how long a result can be read without a replay; by default until its round is pruned")
	durationFlag(cmd, &o.AbandonAfter, "abandon-after", archive.DefaultAbandonAfter, "how long an unfinished round's intermediate state is kept")
	durationFlag(cmd, &o.AckWait, "ack-wait", archive.DefaultAckWait, "how long a worker may be silent before its task goes to another")
	f.Var((*config.Bytes)(&o.MaxStreamBytes), "max-stream", "size at which the batch stream refuses new batches; by default the disk's")
	f.Var((*config.Bytes)(&o.MaxClientBytes), "max-client", "most that the sets of one client may take in the archive; no limit by default")
	require(cmd, "key", "data")
	cmd.PreRun = func(*cobra.Command, []string) { o.Window = max(o.Window, 1) } // 0 would mean the default
}
