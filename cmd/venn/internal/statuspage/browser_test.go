package statuspage

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"html"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/keyauthority"
)

// needChromium skips the test where there is no browser.
func needChromium(t *testing.T) {
	if _, err := exec.LookPath("chromium"); err != nil {
		t.Skip("chromium is not on PATH")
	}
	t.Parallel()
}

// document is a page as the browser holds it.
type document string

var (
	markup      = regexp.MustCompile(`<[^>]*>`)
	pageConsole = regexp.MustCompile(`(?m)^.*:CONSOLE.*source: http.*$`)
)

// browse lets the page run for ten seconds of virtual time. A script error or
// a breach of the content policy fails the test.
func browse(t *testing.T, h http.Handler, credentials string) document {
	web := httptest.NewServer(h)
	defer web.Close()
	profile, err := os.MkdirTemp("", "venn-chromium") //nolint:usetesting // the browser's children may still write to it, which t.TempDir reports
	check(t, err)
	defer os.RemoveAll(profile)
	args := []string{
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--disable-extensions", "--no-proxy-server",
		"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--user-data-dir=" + profile,
		"--enable-logging=stderr", "--virtual-time-budget=10000", "--dump-dom",
	}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox") // it does not start as root otherwise
	}
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	var log bytes.Buffer
	cmd := exec.CommandContext(ctx, "chromium", append(args, "http://"+credentials+web.Listener.Addr().String())...)
	cmd.Stderr, cmd.WaitDelay = &log, 10*time.Second
	dom, err := cmd.Output()
	if err != nil {
		t.Fatalf("chromium: %v\n%s", err, &log)
	}
	for _, line := range pageConsole.FindAllString(log.String(), -1) {
		t.Error(line)
	}
	return document(dom)
}

// shows checks the document's text, in which a space stands for any markup.
func (d document) shows(t *testing.T, phrases ...string) {
	t.Helper()
	text := html.UnescapeString(strings.Join(strings.Fields(markup.ReplaceAllString(string(d), " ")), " "))
	for _, phrase := range phrases {
		if !strings.Contains(text, phrase) {
			t.Errorf("the page does not show %q:\n%s", phrase, text)
		}
	}
}

func (d document) has(t *testing.T, want int, source string) {
	t.Helper()
	if got := strings.Count(string(d), source); got != want {
		t.Errorf("the page has %s %d times, want %d", source, got, want)
	}
}

// polled has answer serve the nth request for the status, and p the rest.
func polled(p *Page, answer func(n int32, w http.ResponseWriter, r *http.Request)) http.Handler {
	var polls atomic.Int32
	routes := http.NewServeMux()
	routes.Handle("/", p)
	routes.HandleFunc("/status.json", func(w http.ResponseWriter, r *http.Request) { answer(polls.Add(1), w, r) })
	return routes
}

func TestBrowserFollowsABroker(t *testing.T) {
	needChromium(t)
	const hostile = `<script>document.body.remove()</script><img src=x onerror="alert(1)">`
	d := deploy(t, testToken, "alice", "bob")
	empty := request(d.page, "GET", "http://localhost/status.json", "Bearer "+testToken).Body.Bytes()

	d.work(keyauthority.GrantSpec{Name: "study", Clients: []string{"alice", "bob"}, Policy: "consent:yes"})
	d.publish("alice", hostile, 7, "consent:yes")
	d.publish("bob", hostile, 5, "consent:yes")
	d.publish("alice", "half\u202eway", 3, "consent:yes")
	d.publish("alice", "refused", 2, "consent:no")
	d.publish("bob", "refused", 1, "consent:yes")
	d.publishJunk("bob")
	d.awaitState(hostile, status.Done)
	d.awaitState("refused", status.Denied)
	d.await("the junk", func(r *status.Report) bool { return len(r.Archive.Rejects) == 1 })

	// The first poll finds the broker as it began, so all below came by an update.
	page := browse(t, polled(d.page, func(n int32, w http.ResponseWriter, r *http.Request) {
		if n == 1 {
			_, _ = w.Write(empty)
			return
		}
		d.page.ServeHTTP(w, r)
	}), "anyone:"+testToken+"@")
	page.shows(t, "Live", hostile, "7 5 study done", `half\u202eway`, "3 … study waiting for bob", "2 1 study denied",
		"Waits for bob", "18 items in 5 sets", "Set aside 1", "venn.ct.junk.bob.0", "Policy consent:yes Issued by the authority")
	page.has(t, 1, "<script")
	page.has(t, 1, "<img")
	page.has(t, 2, `class="line"`)
	page.has(t, 0, idPrefix)
}

func TestBrowserSaysWhenStale(t *testing.T) {
	needChromium(t)
	d := deploy(t, "")
	page := browse(t, polled(d.page, func(n int32, w http.ResponseWriter, r *http.Request) {
		if n > 1 {
			panic(http.ErrAbortHandler)
		}
		d.page.ServeHTTP(w, r)
	}), "")
	page.shows(t, "Stale", "Not updated since", "the server does not answer", "No set has arrived yet", "No grant has had a worker yet", "0 B")
	page.has(t, 1, `<body class="stale">`)
	page.has(t, 1, `role="alert">`) // not hidden
	page.has(t, 0, "NaN")
}

func TestBrowserDrawsALargeGrid(t *testing.T) {
	needChromium(t)
	const clients = 16
	report := &status.Report{TotalRounds: 1200, Archive: &status.Archive{Bytes: 3 << 30, Lag: 4}}
	for i := range shownRounds {
		r := status.Round{Tag: fmt.Sprint("day-", i), Progress: []status.Progress{{Grant: "all", State: status.Joining, Finished: i, Tasks: 64}}}
		for c := range clients {
			r.Sets = append(r.Sets, status.Set{Client: fmt.Sprint("site-", c), Items: 1_200_000, Batches: 4, Stored: min(4, c+1), Pruned: c == 9})
		}
		report.Rounds = append(report.Rounds, r)
	}
	report.Rounds[0].Progress = append(report.Rounds[0].Progress, status.Progress{Grant: "new", State: status.Waiting, Unapproved: []string{"site-1"}})
	report.Rounds[0].Sets[4].Series = &status.Change{Name: "daily", Parent: "day-1", Added: 12_000, Removed: 7}
	report.Grants = []status.Grant{
		{Name: "all", Clients: []string{"site-0"}, Approved: []string{"site-0"}, Policy: `"<b>"`},
		{Name: "new", Clients: []string{"site-1"}, Unapproved: []string{"site-1"}},
		{Name: "old", Clients: []string{"site-2"}, Refused: []string{"site-2"}},
	}
	data, err := json.Marshal(snapshot{Report: report, History: []sample{{0, 5000, 60_000, 9}}, Trouble: "the disk is full"})
	check(t, err)
	p := New(loopback, "", slog.New(slog.DiscardHandler))
	page := browse(t, polled(p, func(_ int32, w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(data) }), "")
	page.shows(t, "the newest 50 of 1,200", "site-9 site-10", "25% 50% 75% 1.2M", "all joining 49 of 64 tasks", "3.0 GiB",
		"+12K −7", "Archive lag 4", "a second now 12K", "not storing batches: the disk is full",
		`Policy "<b>" Approved by all`, "new waiting for site-1's approval", "Needs the approval of site-1", "Refused by site-2")
	page.has(t, 1, "12,000 added and 7 removed since day-1 in series daily")
	page.has(t, shownRounds*clients, `<td class="client">`)
	page.has(t, shownRounds, `<span class="set pruned"`)
}

func TestBrowserShowsWhoIsInARound(t *testing.T) {
	needChromium(t)
	at := time.Date(2027, 1, 5, 12, 0, 0, 0, time.UTC)
	in, shop := []string{"clinic", "lab"}, []status.Missing{{Client: "shop"}}
	report := &status.Report{Archive: &status.Archive{}, Grants: []status.Grant{{Name: "ids", Clients: in}}}
	for i, p := range []status.Progress{
		{Grant: "net", State: status.Waiting, Missing: shop, Roster: &status.Roster{Quorum: 3, Needed: 1, In: in}},
		{Grant: "net", State: status.Waiting, Missing: shop, Roster: &status.Roster{Quorum: 2, Closes: at, In: in}},
		{Grant: "net", State: status.Done, Roster: &status.Roster{Closed: true, Closes: at, In: in, Late: []string{"shop"}}},
		{Grant: "ids", State: status.Waiting, Missing: shop, Separate: true},
	} {
		round := status.Round{Tag: fmt.Sprint("day-", i), Progress: []status.Progress{p}}
		for _, client := range in {
			round.Sets = append(round.Sets, status.Set{Client: client, Items: 5, Batches: 1, Stored: 1})
		}
		report.Rounds = append(report.Rounds, round)
	}
	data, err := json.Marshal(snapshot{Report: report, History: []sample{}})
	check(t, err)
	p := New(loopback, "", slog.New(slog.DiscardHandler))
	page := browse(t, polled(p, func(_ int32, w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(data) }), "")
	page.shows(t,
		"net waiting for shop in: clinic, lab; the quorum of 3 needs 1 more",
		"net waiting for shop in: clinic, lab; the grace ends at 2027-01-05 12:00:00",
		"5 5 late net done in: clinic, lab; late: shop; closed at 2027-01-05 12:00:00",
		"ids open yet to come: shop; no client waits for another", "Open for shop")
}
