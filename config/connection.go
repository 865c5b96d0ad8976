package config

import (
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"strconv"
	"strings"
	"time"
)

// DefaultTimeout is what a [Connection] with a Timeout of 0 stands for.
const DefaultTimeout = 30 * time.Second

// A Connection says how to reach the broker. The zero value uses the URL in the
// key file, the system's certificate authorities and [DefaultTimeout].
//
// As in Go's HTTP client, tls:// and wss:// go through the proxy in HTTPS_PROXY, and ws://
// through that in HTTP_PROXY, unless the host is loopback or in NO_PROXY. nats:// never does.
type Connection struct {
	// URL overrides the key file's: nats:// or tls:// URLs, separated by commas,
	// or else wss:// or ws:// URLs, which may have a path.
	URL string
	// CAFile holds, in PEM, the authorities trusted to certify the broker.
	CAFile string
	// CertFile and KeyFile hold a TLS client certificate and its key, in PEM.
	CertFile, KeyFile string
	// Timeout is how long an outage is waited out; 0 means DefaultTimeout.
	Timeout time.Duration
	// Logger, if set, is warned when a party's journal and the broker disagree, such
	// as when a refusal that a restore has lost is sent again.
	Logger *slog.Logger
}

// Validate checks the form of the settings, without opening a file or a
// connection. Its errors never quote a URL, which may hold a password.
func (c Connection) Validate() error {
	if c.URL != "" {
		urls := strings.Split(c.URL, ",")
		for i, text := range urls {
			fault := urlFault(strings.TrimSpace(text))
			if fault == "" && isWebSocket(text) != isWebSocket(urls[0]) {
				return errors.New("the broker URLs mix wss:// or ws:// with nats:// or tls://; give only one kind")
			}
			if fault == "" {
				continue
			}
			which := "the broker URL"
			if len(urls) > 1 {
				which = fmt.Sprintf("broker URL %d of %d", i+1, len(urls))
			}
			return fmt.Errorf("%s %s; write it like nats://127.0.0.1:4222, tls://HOST:4222 or wss://HOST", which, fault)
		}
	}
	if (c.CertFile == "") != (c.KeyFile == "") {
		return errors.New("a TLS client certificate and its key come together; give both or neither")
	}
	if c.Timeout < 0 {
		return fmt.Errorf("the timeout %s is negative; give a positive one, or 0 for %s", c.Timeout, DefaultTimeout)
	}
	return nil
}

// urlFault says what is wrong with one URL, or returns "".
func urlFault(text string) string {
	if text == "" {
		return "is empty"
	}
	if scheme := schemeOf(text); scheme != "nats" && scheme != "tls" && !isWebSocket(text) {
		return "does not start with nats://, tls://, wss:// or ws://"
	}
	u, err := url.Parse(text)
	switch {
	case err != nil:
		return "has a malformed host, port or password"
	case u.Hostname() == "":
		return "has no host"
	case isWebSocket(text) && strings.ContainsAny(text, "?#"):
		return "goes on after the path"
	case !isWebSocket(text) && u.Path != "" && u.Path != "/" || strings.ContainsAny(text, "?#"):
		return "goes on after the host and port"
	}
	if port, err := strconv.ParseUint(u.Port(), 10, 16); u.Port() != "" && (err != nil || port == 0) {
		return "has a port outside 1 to 65535"
	}
	return ""
}

func schemeOf(text string) string {
	if scheme, _, ok := strings.Cut(strings.TrimSpace(text), "://"); ok {
		return strings.ToLower(scheme)
	}
	return ""
}

func isWebSocket(text string) bool { return schemeOf(text) == "wss" || schemeOf(text) == "ws" }
