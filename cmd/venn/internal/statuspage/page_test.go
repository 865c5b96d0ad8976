package statuspage

import (
	"encoding/json"
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/vennstream/venn/broker/status"
)

func request(h http.Handler, method, url, authorization string) *httptest.ResponseRecorder {
	w, r := httptest.NewRecorder(), httptest.NewRequest(method, url, nil)
	r.Header.Set("Authorization", authorization)
	h.ServeHTTP(w, r)
	return w
}

func TestRoutes(t *testing.T) {
	p := New(loopback, "", slog.New(slog.DiscardHandler))
	for _, c := range []struct {
		method, path string
		code         int
		contentType  string
	}{
		{"GET", "/", 200, "text/html"},
		{"GET", "/assets/page.js", 200, "javascript"},
		{"GET", "/assets/page.css", 200, "text/css"},
		{"GET", "/assets/icon.svg", 200, "image/svg"},
		{"GET", "/assets/", 404, "text/plain"},
		{"GET", "/other", 404, "text/plain"},
		{"GET", "/status.json", 503, "text/plain"}, // before Watch
		{"POST", "/", 405, "text/plain"},
		{"DELETE", "/status.json", 405, "text/plain"},
	} {
		w := request(p, c.method, "http://localhost"+c.path, "")
		if got := w.Header().Get("Content-Type"); w.Code != c.code || !strings.Contains(got, c.contentType) {
			t.Errorf("%s %s: %d %s, want %d %s", c.method, c.path, w.Code, got, c.code, c.contentType)
		}
		if policy := w.Header().Get("Content-Security-Policy"); !strings.HasPrefix(policy, "default-src 'none'") || strings.Contains(policy, "unsafe") {
			t.Errorf("%s %s: the content policy is %q", c.method, c.path, policy)
		}
	}
}

func TestSnapshot(t *testing.T) {
	t.Parallel()
	d := deploy(t, "", "alice", "bob")
	d.publish("alice", "one", 7)
	d.publish("bob", "one", 5)
	var (
		s    snapshot
		body string
	)
	eventually(t, "a history of all 12 items", func() bool {
		body, s = request(d.page, "GET", "http://localhost/status.json", "").Body.String(), snapshot{}
		check(t, json.Unmarshal([]byte(body), &s))
		var items int64
		for _, sample := range s.History {
			items += sample.Items
		}
		return items == 12 && s.Report.Archive.Items == 12
	})
	if len(s.Report.Rounds) != 1 || len(s.Report.Rounds[0].Sets) != 2 || s.Trouble != "" || strings.Contains(body, idPrefix) {
		t.Errorf("the snapshot is %s", body)
	}

	d.page.reuseFor = time.Hour
	if again := d.page.latest(t.Context()); again.report != d.page.latest(t.Context()).report {
		t.Error("a second viewer caused a second reading")
	}
}

func totals(second, items int64, grants ...status.Grant) reading {
	return reading{at: time.Unix(second, 0), report: &status.Report{Archive: &status.Archive{Items: items}, Grants: grants}}
}

func TestHistory(t *testing.T) {
	var h history
	h.add(totals(1, 1000))
	h.add(totals(2, 1400, status.Grant{Queued: 3, Running: 2}, status.Grant{Running: 1}))
	h.add(totals(3, 200)) // pruned
	h.add(reading{err: errors.New("outage")})
	h.add(totals(8, 900))
	h.add(totals(9, 950))
	want := []sample{{1000, 2000, 400, 6}, {2000, 3000, 0, 0}, {8000, 9000, 50, 0}}
	if got := h.list(); !reflect.DeepEqual(got, want) {
		t.Errorf("the history is %v, want %v", got, want)
	}

	for second := int64(10); second <= 5000; second++ {
		h.add(totals(second, 950))
	}
	if got := h.list(); len(got) != maxSamples || got[0].From != (5000-maxSamples)*1000 {
		t.Errorf("a long history has %d samples from %d", len(got), got[0].From)
	}
}
