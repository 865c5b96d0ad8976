package statuspage

import (
	"encoding/base64"
	"errors"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/vennstream/venn/internal/fault"
)

const testToken = "0123456789abcdef0123"

func basic(user, password string) string {
	return "Basic " + base64.StdEncoding.EncodeToString([]byte(user+":"+password))
}

// The requests go straight to the handler: no socket is opened.
func TestGuard(t *testing.T) {
	everywhere := net.IPv6unspecified
	for _, c := range []struct {
		listens                    net.IP
		token, host, authorization string
		code                       int
	}{
		{loopback, "", "127.0.0.1:8080", "", 200},
		{loopback, "", "LocalHost", "", 200},
		{net.IPv6loopback, "", "[::1]:8080", "", 200},
		{loopback, "", "rebound.example:8080", "", 403},
		{loopback, "", "localhost.example", "", 403},
		{loopback, "", "127.0.0.1.example", "", 403},
		{loopback, testToken, "localhost", "", 401},
		{loopback, testToken, "proxy.example", "Bearer " + testToken, 200},
		{everywhere, "", "localhost", "", 403},
		{everywhere, "", "localhost", "Bearer ", 403},
		{everywhere, testToken, "localhost", "", 401},
		{everywhere, testToken, "venn.example", "bearer " + testToken, 200},
		{everywhere, testToken, "venn.example", basic("anyone", testToken), 200},
		{everywhere, testToken, "venn.example", basic(testToken, ""), 401},
		{everywhere, testToken, "venn.example", "Bearer " + testToken[1:], 401},
		{everywhere, testToken, "venn.example", "Bearer " + testToken + "0", 401},
		{everywhere, testToken, "venn.example", testToken, 401},
	} {
		p := New(c.listens, c.token, slog.New(slog.DiscardHandler))
		paths := []string{"/", "/assets/page.js"}
		if c.code != 200 {
			paths = append(paths, "/status.json")
		}
		for _, path := range paths {
			w := request(p, "GET", "http://"+c.host+path, c.authorization)
			if w.Code != c.code || c.code != 200 && !strings.Contains(w.Body.String(), "token") {
				t.Errorf("%+v: %s answers %d %.100q", c, path, w.Code, w.Body)
			}
			if asks := strings.HasPrefix(w.Header().Get("WWW-Authenticate"), "Basic"); asks != (c.code == 401) {
				t.Errorf("%+v: asking a browser for a password is %v", c, asks)
			}
		}
	}
}

func TestWarnings(t *testing.T) {
	for _, c := range []struct {
		listens     net.IP
		token, want string
	}{
		{loopback, "", ""},
		{net.IPv4zero, testToken, ""},
		{net.IPv4zero, "", "--http-token-file"},
		{net.IPv4zero, "tiny", "short"},
	} {
		var log strings.Builder
		New(c.listens, c.token, slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelWarn})))
		if got := log.String(); !strings.Contains(got, c.want) || (got == "") != (c.want == "") || strings.Contains(got, "tiny") {
			t.Errorf("%+v logs %q", c, got)
		}
	}
}

func TestReadToken(t *testing.T) {
	file := func(content string) string {
		path := filepath.Join(t.TempDir(), "token")
		check(t, os.WriteFile(path, []byte(content), 0o600))
		return path
	}
	for _, c := range [][3]string{{"", "", ""}, {testToken, "", testToken}, {"", file(testToken + "\r\n"), testToken}} {
		if got, err := ReadToken(c[0], c[1]); got != c[2] || err != nil {
			t.Errorf("ReadToken(%q, %q) = %q, %v", c[0], c[1], got, err)
		}
	}
	for name, c := range map[string][2]string{
		"both":      {testToken, file(testToken)},
		"no file":   {"", filepath.Join(t.TempDir(), "absent")},
		"folder":    {"", t.TempDir()},
		"empty":     {"", file("\n")},
		"blank":     {" ", ""},
		"two lines": {"", file(testToken + "\n" + testToken)},
		"too long":  {"", file(strings.Repeat(testToken, 100))},
	} {
		if _, err := ReadToken(c[0], c[1]); !errors.Is(err, fault.ErrInput) || strings.Contains(err.Error(), testToken) {
			t.Errorf("%s: the error is %v", name, err)
		}
	}
}
