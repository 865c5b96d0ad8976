package keyauthority

import (
	"cmp"
	"fmt"
	"net"
	"path"
	"path/filepath"
	"strings"

	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/keyfile"
)

// NATSOptions describe one outside nats-server. Paths are those on its machine.
type NATSOptions struct {
	// DataDir holds JetStream's files and the accounts. It is required.
	DataDir string
	// TrustOnly leaves out everything but the operator and the accounts, for a
	// configuration of your own to include.
	TrustOnly bool

	Name   string // required in a cluster, and different on each server
	Listen string // 127.0.0.1:4222 by default
	// ListenWebSocket, a host:port, also serves clients by WebSocket, under any path.
	// It has the TLS of Listen, or with PlainWebSocket none, for an ingress that ends TLS.
	ListenWebSocket string
	PlainWebSocket  bool
	// ClusterListen and Routes, both host:port, make the server part of a cluster.
	ClusterListen string
	Routes        []string

	// CertFile and KeyFile turn TLS on, for clients and routes. With
	// ClientCAFile clients must show a certificate. ClusterCAFile vouches for the
	// other servers; whoever it certifies can join, so it must certify no client.
	CertFile, KeyFile, ClientCAFile, ClusterCAFile string
	// AllowPlaintext permits listening beyond loopback without TLS.
	AllowPlaintext bool
}

// NATSConfig returns the configuration of an outside nats-server that admits
// this deployment's keys only and syncs every write. It holds no secret.
func (a *Authority) NATSConfig(opts NATSOptions) (string, error) {
	opts.Listen = cmp.Or(opts.Listen, "127.0.0.1:4222")
	if err := opts.check(); err != nil {
		return "", err
	}
	var broker *keyfile.Identity
	err := a.withLog(func(log *auditLog) (err error) {
		broker, err = a.currentBrokerKey(log)
		return err
	})
	if err != nil {
		return "", err
	}
	var b strings.Builder
	fmt.Fprintf(&b, "# nats-server configuration for Venn deployment %s.\n", a.Deployment())
	if !opts.TrustOnly {
		opts.writeServer(&b)
	}
	// The full resolver keeps pushed revocations on disk; the memory one forgets them.
	fmt.Fprintf(&b, "operator: %s\nsystem_account: %s\nresolver {\n  type: full\n  dir: %s\n}\nresolver_preload {\n  %s: %s\n  %s: %s\n}\n",
		quote(broker.Broker.Operator), quote(a.system.public), quote(path.Join(filepath.ToSlash(opts.DataDir), "accounts")),
		a.system.public, quote(broker.Broker.System), a.account.public, quote(broker.Broker.Account))
	return b.String(), nil
}

func (o *NATSOptions) writeServer(b *strings.Builder) {
	tls := func(indent, ca string) {
		if o.CertFile == "" {
			return
		}
		fmt.Fprintf(b, "%stls { cert_file: %s, key_file: %s", indent, quote(o.CertFile), quote(o.KeyFile))
		if ca != "" {
			fmt.Fprintf(b, ", ca_file: %s, verify: true", quote(ca))
		}
		b.WriteString(", timeout: 10 }\n")
	}
	fmt.Fprintf(b, "server_name: %s\nlisten: %s\n", quote(cmp.Or(o.Name, "venn")), quote(o.Listen))
	tls("", o.ClientCAFile)
	b.WriteString("# Keep a client whose link is slow.\nwrite_deadline: \"1m\"\nwrite_timeout: retry\nauthorization { timeout: 10 }\n")
	fmt.Fprintf(b, "# The credentials of a large grant exceed the default.\nmax_control_line: %d\n", keyfile.MaxConnectBytes)
	fmt.Fprintf(b, "jetstream {\n  store_dir: %s\n  sync_interval: always\n}\n", quote(o.DataDir))
	if o.ListenWebSocket != "" {
		fmt.Fprintf(b, "websocket {\n  listen: %s\n", quote(o.ListenWebSocket))
		b.WriteString("  handshake_timeout: \"10s\"\n  authorization { timeout: 10 }\n")
		if o.PlainWebSocket || o.CertFile == "" {
			b.WriteString("  no_tls: true\n")
		} else {
			tls("  ", o.ClientCAFile)
		}
		b.WriteString("}\n")
	}
	if o.ClusterListen == "" {
		return
	}
	routes := make([]string, len(o.Routes))
	for i, route := range o.Routes {
		routes[i] = quote("nats://" + route)
	}
	fmt.Fprintf(b, "cluster {\n  name: venn\n  listen: %s\n  routes: [%s]\n", quote(o.ClusterListen), strings.Join(routes, ", "))
	b.WriteString("  ping_interval: \"3s\" # requests go to a silent server until it is dropped\n")
	tls("  ", o.ClusterCAFile)
	b.WriteString("}\n")
}

func (o *NATSOptions) check() error {
	clustered := o.ClusterListen != ""
	switch {
	case o.DataDir == "":
		return fault.Suggest(fault.Inputf("the server needs a data folder"), "data")
	case (o.CertFile == "") != (o.KeyFile == "") || o.CertFile == "" && o.ClientCAFile+o.ClusterCAFile != "":
		return fault.Suggest(fault.Inputf("TLS needs both a certificate and its key"), "tls-cert", "tls-key")
	case clustered != (len(o.Routes) > 0) || clustered && o.Name == "":
		return fault.Suggest(fault.Inputf("a server of a cluster needs a name, an address for the others and routes to them"), "name", "cluster-listen", "routes")
	case clustered && o.CertFile != "" && o.ClusterCAFile == "":
		return fault.Suggest(fault.Inputf("a cluster with TLS needs a CA of its own, or any public certificate could join it"), "tls-cluster-ca")
	}
	for i, address := range append([]string{o.Listen, cmp.Or(o.ClusterListen, o.Listen)}, o.Routes...) {
		host, _, err := net.SplitHostPort(address)
		if err != nil {
			return fault.Inputf("%q is not host:port", address)
		}
		if i < 2 && !isLoopback(host) && o.CertFile == "" && !o.AllowPlaintext {
			return fault.Suggest(fault.Inputf("%s is reachable from other machines, and there is no TLS", address), "tls-cert", "tls-key", "allow-plaintext")
		}
	}
	return o.checkWebSocket()
}

func (o *NATSOptions) checkWebSocket() error {
	host, _, err := net.SplitHostPort(o.ListenWebSocket)
	switch {
	case o.ListenWebSocket == "" && o.PlainWebSocket:
		return fault.Suggest(fault.Inputf("there is no WebSocket to serve without TLS"), "listen-ws")
	case o.ListenWebSocket == "":
		return nil
	case err != nil:
		return fault.Inputf("%q is not host:port", o.ListenWebSocket)
	case o.PlainWebSocket && o.ClientCAFile != "":
		return fault.Inputf("a WebSocket without TLS would admit clients that have no certificate")
	case !isLoopback(host) && o.CertFile == "" && !o.PlainWebSocket && !o.AllowPlaintext:
		err := fault.Inputf("%s is reachable from other machines, and there is no TLS", o.ListenWebSocket)
		return fault.Suggest(err, "tls-cert", "tls-key", "ws-plaintext")
	}
	return nil
}

func isLoopback(host string) bool { return host == "localhost" || net.ParseIP(host).IsLoopback() }

var escaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`, "\r", `\r`, "\t", `\t`)

func quote(s string) string { return `"` + escaper.Replace(s) + `"` }
