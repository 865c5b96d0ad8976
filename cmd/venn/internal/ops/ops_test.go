package ops_test

import (
	"errors"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/vennstream/venn/cmd/venn/internal/ops"
)

func listen(t *testing.T, addr string) *ops.Server {
	t.Helper()
	s, err := ops.Listen(addr)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := s.Close(); err != nil {
			t.Error(err)
		}
	})
	return s
}

func expect(t *testing.T, s *ops.Server, path string, code int, text string) string {
	t.Helper()
	response, err := http.Get("http://" + s.Addr().String() + path)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode != code || !strings.Contains(string(body), text) {
		t.Errorf("%s answers %d %q (%v), want %d with %q", path, response.StatusCode, body, err, code, text)
	}
	return string(body)
}

func TestProbes(t *testing.T) {
	s := listen(t, "127.0.0.1:0")
	expect(t, s, "/healthz", 200, "ok")
	expect(t, s, "/readyz", 503, "not ready")

	s.SetReady(func() error { return nil })
	expect(t, s, "/readyz", 200, "ok")

	s.SetReady(func() error { return errors.New("no route to inner-host") })
	if body := expect(t, s, "/readyz", 503, "not ready"); strings.Contains(body, "inner-host") {
		t.Errorf("/readyz gives its reason away: %q", body)
	}
	expect(t, s, "/healthz", 200, "ok")
}

func TestMetrics(t *testing.T) {
	s := listen(t, "127.0.0.1:0")
	counter := prometheus.NewCounter(prometheus.CounterOpts{Name: "apples_total"})
	s.Registry.MustRegister(counter)
	counter.Add(3)
	expect(t, s, "/metrics", 200, "\napples_total 3\n")
	expect(t, s, "/metrics", 200, "\ngo_goroutines ")
}

func TestAGuardedPageLeavesProbesOpen(t *testing.T) {
	s := listen(t, "127.0.0.1:0")
	expect(t, s, "/", 404, "not found")
	s.SetReady(func() error { return nil })
	s.Mux.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) { http.Error(w, "refused", http.StatusForbidden) })
	expect(t, s, "/", 403, "refused")
	for _, path := range []string{"/healthz", "/readyz", "/metrics"} {
		expect(t, s, path, 200, "")
	}
}

func TestNoAddress(t *testing.T) {
	if s := listen(t, ""); s.Addr() != nil || s.Registry == nil {
		t.Errorf("without an address it has address %v and registry %v", s.Addr(), s.Registry)
	}
}

func TestBadAddress(t *testing.T) {
	for _, addr := range []string{listen(t, "127.0.0.1:0").Addr().String(), "8080", "127.0.0.1:70000"} {
		if _, err := ops.Listen(addr); err == nil || !strings.Contains(err.Error(), "--http") {
			t.Errorf("listening on %s: the error is %v", addr, err)
		}
	}
}

func TestCloseFreesTheAddress(t *testing.T) {
	s := listen(t, "127.0.0.1:0")
	expect(t, s, "/healthz", 200, "ok")
	if err := s.Close(); err != nil {
		t.Fatal(err)
	}
	listen(t, s.Addr().String())
}
