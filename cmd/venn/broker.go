package main

import (
	"os"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/vennstream/venn/broker/server"
)

// brokerMemory is the broker's soft limit, unless GOMEMLIMIT sets another. NATS
// keeps the stream blocks that it reads until a garbage collection, so without
// a limit a large join makes the heap grow with the round.
const brokerMemory = 384 << 20

func limitMemory(bytes int64) {
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(bytes)
	}
}

func (a *app) broker() *cobra.Command {
	cmd := command("broker", "Run NATS JetStream and the archive in one process", `
  venn broker --key ta/broker.key --data data --http 127.0.0.1:8080
  venn broker --key broker.key --data /var/lib/venn --listen :4222 --tls-cert cert.pem --tls-key key.pem
  venn broker --key broker.key --data data --listen-ws :443 --tls-cert cert.pem --tls-key key.pem`, cobra.NoArgs, nil)
	var (
		key  string
		opts server.Options
	)
	archiveFlags(cmd, &key, &opts.Archive)
	cmd.Flags().StringVar(&opts.Listen, "listen", server.DefaultListen, "the `address` that clients connect to")
	webSocketFlags(cmd, &opts.ListenWebSocket, &opts.PlainWebSocket)
	serverTLSFlags(cmd, &opts.CertFile, &opts.KeyFile, &opts.ClientCAFile, &opts.AllowPlaintext)
	listen := a.pageFlags(cmd)

	cmd.RunE = func(*cobra.Command, []string) error {
		limitMemory(brokerMemory)
		web, err := listen()
		if err != nil {
			return err
		}
		defer web.Close()
		opts.Archive.Logger, opts.Archive.Metrics = a.log, web.Registry
		s, err := server.Start(a.ctx, key, opts)
		if err != nil {
			return err
		}
		web.SetReady(s.Archive().Ready)
		if url := s.WebSocketURL(); url != "" {
			a.log.Info("serving WebSocket", "url", url)
		}
		a.log.Info("broker ready", "url", s.URL())
		web.show(a.ctx, s.Archive())
		return s.Close()
	}
	return cmd
}

func webSocketFlags(cmd *cobra.Command, listen *string, plain *bool) {
	f := cmd.Flags()
	f.StringVar(listen, "listen-ws", "", "also serve clients by WebSocket on this `address`, such as :443")
	f.BoolVar(plain, "ws-plaintext", false, "serve --listen-ws without TLS, for an ingress that ends it")
}

func serverTLSFlags(cmd *cobra.Command, cert, key, clientCA *string, allowPlaintext *bool) {
	f := cmd.Flags()
	f.StringVar(cert, "tls-cert", "", "PEM `file` of the server's certificate; turns TLS on")
	f.StringVar(key, "tls-key", "", "PEM `file` of its private key")
	f.StringVar(clientCA, "tls-client-ca", "", "require client certificates from the CA in this PEM `file`")
	f.BoolVar(allowPlaintext, "allow-plaintext", false, "listen beyond loopback without TLS")
}
