package statuspage

import (
	"crypto/sha256"
	"crypto/subtle"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"os"
	"strings"

	"github.com/vennstream/venn/internal/fault"
)

const (
	maxTokenBytes  = 1024
	safeTokenBytes = 16
)

// ReadToken returns the page's token, which is given as text or in the file at
// path. With neither it returns "".
func ReadToken(text, path string) (string, error) {
	switch {
	case text == "" && path == "":
		return "", nil
	case text != "" && path != "":
		return "", fault.Inputf("give --http-token or --http-token-file, not both")
	case path != "":
		f, err := os.Open(path)
		if err != nil {
			return "", fault.Inputf("--http-token-file: %w", err)
		}
		defer f.Close()
		data, err := io.ReadAll(io.LimitReader(f, maxTokenBytes+1))
		if err != nil {
			return "", fault.Inputf("--http-token-file: %w", err)
		}
		text = string(data)
	}
	token := strings.TrimSpace(text)
	if token == "" || len(text) > maxTokenBytes || strings.ContainsFunc(token, func(r rune) bool { return r < ' ' || r > '~' }) {
		return "", fault.Inputf("the status page's token must be one line of 1 to %d ASCII characters; `openssl rand -hex 32` makes one", maxTokenBytes)
	}
	return token, nil
}

// guard decides who may see the page.
type guard struct {
	loopback bool
	digest   []byte // of the token, so that comparing does not show its length; nil for none
}

func digest(token string) []byte {
	sum := sha256.Sum256([]byte(token))
	return sum[:]
}

func newGuard(ip net.IP, token string, log *slog.Logger) guard {
	g := guard{loopback: ip.IsLoopback()}
	if token != "" {
		g.digest = digest(token)
	}
	if g.closed() {
		log.Warn("the status page is off: beyond loopback it needs --http-token-file or VENN_HTTP_TOKEN")
	} else if token != "" && len(token) < safeTokenBytes {
		log.Warn("the status page's token is short enough to guess; `openssl rand -hex 32` makes a good one")
	}
	return g
}

func (g guard) closed() bool { return !g.loopback && g.digest == nil }

// admit answers a request that it refuses.
func (g guard) admit(w http.ResponseWriter, r *http.Request) bool {
	switch {
	case g.closed():
		http.Error(w, "The status page is off: this address is reachable from other machines, and there is no token.\n"+
			"Start the service with --http-token-file or VENN_HTTP_TOKEN. /healthz, /readyz and /metrics need none.", http.StatusForbidden)
	case g.digest == nil && !isLoopbackHost(r.Host):
		// Any web site can point its own name at loopback, and have a browser read the page.
		http.Error(w, "Without a token, the status page answers only as localhost or a loopback address.\n"+
			"To use another name, start the service with --http-token-file or VENN_HTTP_TOKEN.", http.StatusForbidden)
	case g.digest != nil && subtle.ConstantTimeCompare(g.digest, digest(offeredToken(r))) != 1:
		w.Header().Add("WWW-Authenticate", `Basic realm="Venn: any user name, and the token as password"`)
		w.Header().Add("WWW-Authenticate", "Bearer")
		http.Error(w, "The status page needs its token: as the password of any user name, or in an Authorization: Bearer header.", http.StatusUnauthorized)
	default:
		return true
	}
	return false
}

func isLoopbackHost(hostPort string) bool {
	host := (&url.URL{Host: hostPort}).Hostname()
	return strings.EqualFold(host, "localhost") || net.ParseIP(host).IsLoopback()
}

func offeredToken(r *http.Request) string {
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		return strings.TrimSpace(token)
	}
	_, password, _ := r.BasicAuth()
	return password
}
