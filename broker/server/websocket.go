package server

import (
	"cmp"
	"net"
	"time"

	natsserver "github.com/nats-io/nats-server/v2/server"

	"github.com/vennstream/venn/internal/fault"
)

// WebSocketURL returns the address of Options.ListenWebSocket, or "" if there is none.
func (s *Server) WebSocketURL() string {
	if !s.websocket {
		return ""
	}
	return s.nats.server.Load().WebsocketURL()
}

// addWebSocket adds that listener, if it is wanted, to options whose TLS is settled.
func (o *Options) addWebSocket(opts *natsserver.Options) error {
	switch {
	case o.ListenWebSocket == "" && o.PlainWebSocket:
		return fault.Suggest(fault.Inputf("there is no WebSocket to serve without TLS"), "listen-ws")
	case o.ListenWebSocket == "":
		return nil
	case o.PlainWebSocket && o.ClientCAFile != "":
		return fault.Inputf("a WebSocket without TLS would admit clients that have no certificate")
	}
	addr, err := net.ResolveTCPAddr("tcp", o.ListenWebSocket)
	if err != nil {
		return fault.Inputf("cannot listen on %q: %w", o.ListenWebSocket, err)
	}
	ws := &opts.Websocket
	ws.Port = cmp.Or(addr.Port, natsserver.RANDOM_PORT)
	ws.HandshakeTimeout, ws.AuthTimeout = handshakeSeconds*time.Second, handshakeSeconds
	if addr.IP != nil {
		ws.Host = addr.IP.String()
	}
	switch {
	case opts.TLS && !o.PlainWebSocket:
		ws.TLSConfig = opts.TLSConfig.Clone()
	case addr.IP.IsLoopback() || o.PlainWebSocket || o.AllowPlaintext:
		ws.NoTLS = true
	default:
		err := fault.Inputf("%s is reachable from other machines, and there is no TLS", o.ListenWebSocket)
		return fault.Suggest(err, "tls-cert", "tls-key", "ws-plaintext")
	}
	return nil
}
