package main

import (
	"github.com/spf13/cobra"

	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/internal/bus"
)

func (a *app) archiveServe() *cobra.Command {
	cmd := command("serve", "Run an archive on an outside NATS server or cluster", `
  venn archive serve --key broker.key --data archive --name east --url tls://nats-0:4222,tls://nats-1:4222
  venn archive serve --key broker.key --data archive --http :8080 --http-token-file page.token`, cobra.NoArgs, nil)
	var (
		key  string
		opts = archive.Options{Connection: config.Connection{Timeout: bus.Forever}}
	)
	archiveFlags(cmd, &key, &opts)
	cmd.Flags().StringVar(&opts.Name, "name", "", "`name` of this archive, fixed at its first start; random by default")
	cmd.Flags().IntVar(&opts.Replicas, "replicas", 0, "keep `N` copies of each stream; 3 in a cluster by default")
	connectionFlags(cmd, &opts.Connection, 0)
	listen := a.pageFlags(cmd)
	cmd.RunE = func(*cobra.Command, []string) error {
		web, err := listen()
		if err != nil {
			return err
		}
		defer web.Close()
		opts.Logger, opts.Metrics = a.log, web.Registry
		s, err := archive.Start(a.ctx, key, opts)
		if err != nil {
			return err
		}
		web.SetReady(s.Ready)
		web.show(a.ctx, s)
		return s.Close()
	}
	return cmd
}
