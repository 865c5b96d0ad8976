// Package statuspage serves one read-only web page of what an archive knows:
// rounds by client, each grant's progress, throughput and size. The page is
// embedded and loads nothing from elsewhere.
package statuspage

import (
	"context"
	"embed"
	"encoding/json"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/status"
)

//go:embed assets
var assets embed.FS

const (
	shownRounds = 50
	readTimeout = 4 * time.Second

	// Trusted types make the browser refuse to parse any string as markup.
	contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
		"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"
)

var errStarting = errors.New("the archive has not started yet")

// Page is the handler of the page and its data.
type Page struct {
	guard   guard
	routes  *http.ServeMux
	archive atomic.Pointer[archive.Service]
	history history

	sampleEvery time.Duration
	reuseFor    time.Duration // so that many viewers cost the archive no more than one

	mu   sync.Mutex
	last reading
}

// reading is one answer of the archive.
type reading struct {
	at     time.Time
	report *status.Report
	err    error
}

// snapshot is what the page's script fetches.
type snapshot struct {
	Time    time.Time      `json:"time"`
	Report  *status.Report `json:"report"`
	History []sample       `json:"history"`
	Trouble string         `json:"trouble,omitempty"` // why the archive is not ready
}

// New returns the page of a server that listens on ip. If token is not empty,
// every request needs it. Without one the page is open on a loopback address,
// and refused on any other.
func New(ip net.IP, token string, log *slog.Logger) *Page {
	p := &Page{guard: newGuard(ip, token, log), routes: http.NewServeMux(), sampleEvery: 5 * time.Second, reuseFor: time.Second}
	p.routes.HandleFunc("GET /status.json", p.serveSnapshot)
	p.routes.HandleFunc("GET /{$}", func(w http.ResponseWriter, r *http.Request) {
		http.ServeFileFS(w, r, assets, "assets/page.html")
	})
	p.routes.HandleFunc("GET /assets/{file}", func(w http.ResponseWriter, r *http.Request) {
		http.ServeFileFS(w, r, assets, "assets/"+r.PathValue("file"))
	})
	return p
}

// Watch shows a on the page, and samples its totals until ctx ends. Close the
// archive only after Watch has returned.
func (p *Page) Watch(ctx context.Context, a *archive.Service) {
	if p.guard.closed() {
		<-ctx.Done()
		return
	}
	p.archive.Store(a)
	for ctx.Err() == nil {
		start, pause := time.Now(), p.sampleEvery
		r := p.read(ctx, 1)
		if p.history.add(r); r.err == nil {
			// A reading visits every set, so a huge archive is sampled less often.
			pause = max(pause, 20*time.Since(start))
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
		}
	}
	p.mu.Lock() // waits for a request that is reading
	defer p.mu.Unlock()
	p.archive.Store(nil)
}

// ServeHTTP implements http.Handler.
func (p *Page) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	h := w.Header()
	h.Set("Content-Security-Policy", contentPolicy)
	h.Set("Cross-Origin-Resource-Policy", "same-origin")
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Referrer-Policy", "no-referrer")
	h.Set("Cache-Control", "no-store")
	if p.guard.admit(w, r) {
		p.routes.ServeHTTP(w, r)
	}
}

func (p *Page) read(ctx context.Context, rounds int) reading {
	r := reading{err: errStarting}
	if a := p.archive.Load(); a != nil {
		ctx, cancel := context.WithTimeout(ctx, readTimeout)
		defer cancel()
		r.report, r.err = a.Status(ctx, rounds)
	}
	r.at = time.Now()
	return r
}

func (p *Page) latest(ctx context.Context) reading {
	p.mu.Lock()
	defer p.mu.Unlock()
	if time.Since(p.last.at) >= p.reuseFor {
		p.last = p.read(context.WithoutCancel(ctx), shownRounds) // other viewers share the answer
	}
	return p.last
}

func (p *Page) serveSnapshot(w http.ResponseWriter, r *http.Request) {
	latest := p.latest(r.Context())
	if latest.err != nil {
		http.Error(w, latest.err.Error(), http.StatusServiceUnavailable)
		return
	}
	s := snapshot{Time: latest.at.UTC(), Report: latest.report, History: p.history.list()}
	if a := p.archive.Load(); a != nil {
		if err := a.Ready(); err != nil {
			s.Trouble = err.Error()
		}
	}
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(s) // it fails only if the viewer has left
}
