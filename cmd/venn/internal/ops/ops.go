// Package ops is the HTTP side of a service: probes and Prometheus metrics.
package ops

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/vennstream/venn/internal/fault"
)

// Server answers /healthz, /readyz and /metrics. It listens before its service
// starts, so that a slow start is seen as not ready rather than dead.
type Server struct {
	// Registry takes the service's metrics, and Mux any further routes.
	Registry *prometheus.Registry
	Mux      *http.ServeMux

	listener net.Listener
	http     *http.Server
	ready    atomic.Pointer[func() error]
}

// Listen starts serving on addr. With an empty addr it serves nothing.
func Listen(addr string) (*Server, error) {
	s := &Server{Registry: prometheus.NewRegistry(), Mux: http.NewServeMux()}
	if addr == "" {
		return s, nil
	}
	s.Registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	s.Mux.Handle("GET /metrics", promhttp.HandlerFor(s.Registry, promhttp.HandlerOpts{MaxRequestsInFlight: 4}))
	s.Mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	s.Mux.HandleFunc("GET /readyz", s.readyz)
	tcp, err := net.ResolveTCPAddr("tcp", addr)
	if err != nil {
		return nil, fault.Inputf("--http takes a host and port such as 127.0.0.1:8080: %w", err)
	}
	if s.listener, err = net.ListenTCP("tcp", tcp); err != nil {
		return nil, fmt.Errorf("--http: %w", err)
	}
	s.http = &http.Server{Handler: s.Mux, ReadHeaderTimeout: 5 * time.Second, WriteTimeout: 30 * time.Second, IdleTimeout: 2 * time.Minute}
	go s.http.Serve(s.listener) //nolint:errcheck // it returns when Close ends it
	return s, nil
}

// Addr returns the address served, or nil.
func (s *Server) Addr() *net.TCPAddr {
	if s.listener == nil {
		return nil
	}
	return s.listener.Addr().(*net.TCPAddr)
}

// SetReady gives the check behind /readyz.
func (s *Server) SetReady(ready func() error) { s.ready.Store(&ready) }

// readyz gives no reason: anyone may ask, and the service logs it.
func (s *Server) readyz(w http.ResponseWriter, _ *http.Request) {
	if ready := s.ready.Load(); ready == nil || (*ready)() != nil {
		http.Error(w, "not ready", http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ok")
}

// Close stops serving.
func (s *Server) Close() error {
	if s.http == nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	if err := s.http.Shutdown(ctx); !errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	return s.http.Close()
}
