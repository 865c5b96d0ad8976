// Package liartest is a mock of a dishonest host, for tests. It is a proxy on loopback in
// front of the test's own broker. It has the authority's folder, and so the master key
// and the broker key, and no key that a client or a holder has drawn.
//
// A [Host] tells the truth until it is given lies: chosen ones by [Host.Tell], or a
// seeded hand by [Host.Deal]. Either way it remembers all that passes, to serve it again.
//
// A new request of package protocol needs a line in catalogue.go, which gives it stale,
// withheld, reordered and forked answers. If its answer has a signed record, that line
// also lists a forgery. A test fails until the line is there.
package liartest

import (
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/keyfile"
)

// Host is safe for concurrent use.
type Host struct {
	// URL is where the parties reach it.
	URL string

	tb     testing.TB
	params *crypto.Params
	broker *bus.Conn
	memory memory
	forger *forger

	mu     sync.Mutex
	plan   plan
	told   map[string]int // by the name of the lie
	covers map[cover]teller
}

// cover names a request that must be answered so as to bear out a lie.
type cover struct {
	party string
	kind  Kind
}

// Start copies an authority's folder, and stands in front of the broker at a loopback
// address until the test ends.
func Start(tb testing.TB, address, authorityDir string) *Host {
	tb.Helper()
	dir := tb.TempDir()
	check(os.CopyFS(dir, os.DirFS(authorityDir)))
	settings := config.Connection{URL: "nats://" + address}
	broker, id, err := bus.Open(tb.Context(), filepath.Join(dir, "broker.key"), settings, keyfile.Broker)
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(broker.Close)
	h := &Host{tb: tb, params: id.Params, broker: broker, told: map[string]int{}, covers: map[cover]teller{}}
	h.forger = newForger(filepath.Join(dir, "master.key"))
	h.URL = "nats://" + listen(tb, address, h.answer)
	return h
}

// answer decides what a party hears.
func (h *Host) answer(r *Request) Reply {
	if r.Party == subject.Operator {
		return r.truth()
	}
	h.memory.hear(r)
	h.forger.undeceive(r)
	reply, lied := h.bearOut(r)
	if !lied {
		reply, lied = h.lie(r)
	}
	if !lied {
		reply = r.truth()
	}
	h.memory.keep(r)
	return reply
}

// lie tells the first lie of the plan that fits the request.
func (h *Host) lie(r *Request) (Reply, bool) {
	h.mu.Lock()
	p := h.plan
	h.mu.Unlock()
	if p == nil {
		return Reply{}, false
	}
	for _, l := range p.offer(r) {
		if reply, ok := l.tell(h, r); ok {
			p.spend(l)
			h.mu.Lock()
			h.told[l.String()]++
			h.mu.Unlock()
			return reply, true
		}
	}
	return Reply{}, false
}

// bearOut answers a request that follows from an earlier lie.
func (h *Host) bearOut(r *Request) (Reply, bool) {
	h.mu.Lock()
	at := cover{r.Party, r.Kind}
	tell := h.covers[at]
	delete(h.covers, at)
	h.mu.Unlock()
	if tell != nil {
		return tell(h, r)
	}
	return h.speakForStandIns(r)
}

// coverWith has a party's next request of a kind answered by tell.
func (h *Host) coverWith(party string, kind Kind, tell teller) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.covers[cover{party, kind}] = tell
}

// Told returns how often a lie was told.
func (h *Host) Told(l Lie) int {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.told[l.String()]
}

// Lies returns how many it has told in all.
func (h *Host) Lies() (n int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, times := range h.told {
		n += times
	}
	return n
}

// check is for errors that mean the mock is broken. It may run on any goroutine.
func check(err error) {
	if err != nil {
		panic("liartest: " + err.Error())
	}
}

func must[T any](v T, err error) T {
	check(err)
	return v
}
