package config_test

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/vennstream/venn/config"
)

func TestBytes(t *testing.T) {
	for text, want := range map[string]config.Bytes{
		"0": 0, "1024": 1024, "010": 10, "7b": 7, "512MiB": 512 << 20, "512Mi": 512 << 20, "2GB": 2e9, "2g": 2e9,
		"1.5 gib": 3 << 29, "0.1KiB": 102, "9223372036854775807": math.MaxInt64,
	} {
		var got, again config.Bytes
		if err := got.Set(text); err != nil || got != want {
			t.Errorf("%q: got %d, %v; want %d", text, got, err, want)
		}
		if err := again.Set(want.String()); err != nil || again != want {
			t.Errorf("%d prints as %s", want, want)
		}
	}
	for _, text := range []string{"", "MiB", "-1", "1e3", "1,5GB", "1XB", "1iB", "1BB", "8192PiB", "9223372036854775808"} {
		if got := config.Bytes(5); got.Set(text) == nil || got != 5 {
			t.Errorf("%q was read as %d", text, got)
		}
	}
}

func TestDuration(t *testing.T) {
	for _, c := range []struct {
		text, printed string
		want          time.Duration
	}{
		{"0", "0", 0},
		{"30d", "30d", 720 * time.Hour},
		{"72h", "3d", 72 * time.Hour},
		{"1.5d", "36h", 36 * time.Hour},
		{"1d12h10m", "36h10m", 36*time.Hour + 10*time.Minute},
		{" 90s ", "1m30s", 90 * time.Second},
		{"250ms", "250ms", time.Second / 4},
	} {
		var got config.Duration
		if err := got.Set(c.text); err != nil || time.Duration(got) != c.want || got.String() != c.printed {
			t.Errorf("%q: got %s, %v; want %s", c.text, got, err, c.printed)
		}
	}
	for _, text := range []string{"", "30", "d", "-1s", "-1d", "1d-1h", "1d5", "1h1d", "1w", "106752d", "106751d24h"} {
		if got := config.Duration(5); got.Set(text) == nil || got != 5 {
			t.Errorf("%q was read as %s", text, got)
		}
	}
}

func TestConnectionValidate(t *testing.T) {
	for _, c := range []config.Connection{
		{},
		{URL: "wss://a.example, WS://b.example:8080/under/a/path"},
		{URL: "nats://127.0.0.1:4222", Timeout: time.Second},
		{URL: "tls://u:hunter2@a.example, NATS://[::1]:4222/", CAFile: "ca", CertFile: "cert", KeyFile: "key"},
	} {
		if err := c.Validate(); err != nil {
			t.Errorf("%+v: %v", c, err)
		}
	}
	for c, want := range map[config.Connection]string{
		{URL: "127.0.0.1:4222"}:             "does not start with",
		{URL: "http://u:hunter2@a.example"}: "does not start with",
		{URL: "nats://a.example,"}:          "URL 2 of 2 is empty",
		{URL: "nats://u:hunter2@:4222"}:     "no host",
		{URL: "nats://u:hunter2"}:           "malformed",
		{URL: "nats://u:hunter2,x@a"}:       "URL 1 of 2",
		{URL: "nats://a.example:65536"}:     "port outside",
		{URL: "nats://a.example:0"}:         "port outside",
		{URL: "nats://a.example/hunter2"}:   "after the host",
		{URL: "nats://a.example?hunter2"}:   "after the host",
		{URL: "wss://a.example/?hunter2"}:   "after the path",
		{URL: "wss://a.example,tls://b"}:    "only one kind",
		{CertFile: "cert"}:                  "both or neither",
		{KeyFile: "key"}:                    "both or neither",
		{Timeout: -1}:                       "negative",
	} {
		err := c.Validate()
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%+v: got %v, want %q", c, err, want)
		}
	}
}
