package bus

import (
	"bufio"
	"cmp"
	"crypto/tls"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"

	"golang.org/x/net/http/httpproxy"
	socks "golang.org/x/net/proxy"

	"github.com/vennstream/venn/internal/fault"
)

// proxyPorts has the kinds of proxy that Go's HTTP client knows.
var proxyPorts = map[string]string{"http": "80", "https": "443", "socks5": "1080", "socks5h": "1080"}

const maxProxyAnswer = 64 << 10

// proxyFor returns the proxy that Go's HTTP client would use for target, with its
// port, or nil. Unlike that client, it does not pass over a malformed variable.
func proxyFor(environment *httpproxy.Config, target *url.URL) (*url.URL, error) {
	variable, value := "HTTPS_PROXY", environment.HTTPSProxy
	if target.Scheme == "http" {
		variable, value = "HTTP_PROXY", environment.HTTPProxy
	}
	wellFormed := httpproxy.Config{HTTPProxy: "proxy", HTTPSProxy: "proxy", NoProxy: environment.NoProxy}
	if applies, _ := wellFormed.ProxyFunc()(target); applies == nil || value == "" {
		return nil, nil
	}
	proxy, err := environment.ProxyFunc()(target)
	if err != nil {
		return nil, err
	}
	if proxy == nil || proxyPorts[proxy.Scheme] == "" || splitsPassword(proxy) {
		return nil, fmt.Errorf("%s is malformed; write it like http://USER:PASSWORD@HOST:3128, "+
			"and percent-encode any punctuation in the password", variable)
	}
	address := net.JoinHostPort(proxy.Hostname(), cmp.Or(proxy.Port(), proxyPorts[proxy.Scheme]))
	return &url.URL{Scheme: proxy.Scheme, User: proxy.User, Host: address}, nil
}

// splitsPassword reports a bare / ? or # in a password, whose beginning would pass for the host and be printed.
func splitsPassword(u *url.URL) bool { return strings.Contains(u.Path+u.RawQuery+u.Fragment, "@") }

// tunnel has the proxy at the other end of conn lead it on to address.
func tunnel(conn net.Conn, proxy *url.URL, address string) (net.Conn, error) {
	switch proxy.Scheme {
	case "socks5", "socks5h":
		return tunnelSOCKS(conn, proxy, address)
	case "https":
		secured := tls.Client(conn, &tls.Config{MinVersion: tls.VersionTLS12, ServerName: proxy.Hostname()})
		if err := secured.Handshake(); interrupted(err) {
			return nil, proxyOutage(proxy, address, err)
		} else if err != nil {
			return nil, fmt.Errorf("%w: TLS with the proxy at %s failed: %w", ErrRefused, proxy.Host, err)
		}
		conn = secured
	}
	return tunnelHTTP(conn, proxy, address)
}

// tunnelHTTP repeats nothing of the proxy's answer but its code: the rest may echo the password.
func tunnelHTTP(conn net.Conn, proxy *url.URL, address string) (net.Conn, error) {
	request := &http.Request{
		Method: http.MethodConnect,
		URL:    &url.URL{Opaque: address},
		Host:   address,
		Header: http.Header{"User-Agent": {"venn"}},
	}
	if proxy.User != nil {
		password, _ := proxy.User.Password()
		credentials := base64.StdEncoding.EncodeToString([]byte(proxy.User.Username() + ":" + password))
		request.Header.Set("Proxy-Authorization", "Basic "+credentials)
	}
	if err := request.Write(conn); err != nil {
		return nil, proxyOutage(proxy, address, err)
	}
	answer := bufio.NewReader(io.LimitReader(conn, maxProxyAnswer))
	response, err := http.ReadResponse(answer, request) //nolint:bodyclose // its body is the tunnel
	if err != nil {
		if !interrupted(err) {
			err = errors.New("its answer is not HTTP")
		}
		return nil, proxyOutage(proxy, address, err)
	}
	switch status := httpStatus(response.StatusCode); {
	case status/100 == 2:
		early, _ := answer.Peek(answer.Buffered()) // the server's greeting can come with the answer
		return unread(conn, early), nil
	case status.passing():
		return nil, proxyOutage(proxy, address, fmt.Errorf("it answers %s", status))
	case status != http.StatusProxyAuthRequired && status != http.StatusUnauthorized:
		return nil, fmt.Errorf("%w: the proxy at %s does not allow a tunnel to %s (%s); "+
			"ask its administrator, or name the broker in NO_PROXY", ErrRefused, proxy.Host, address, status)
	case proxy.User == nil:
		return nil, fmt.Errorf("%w: the proxy at %s wants a user name and password (%s); "+
			"write it like http://USER:PASSWORD@%[2]s", ErrRefused, proxy.Host, status)
	default:
		return nil, fmt.Errorf("%w: the proxy at %s does not accept the user name and password "+
			"by basic authentication (%s)", ErrRefused, proxy.Host, status)
	}
}

func tunnelSOCKS(conn net.Conn, proxy *url.URL, address string) (net.Conn, error) {
	client, err := socks.FromURL(proxy, dialled{conn})
	if err == nil {
		conn, err = client.Dial("tcp", address)
	}
	if err != nil {
		return nil, proxyOutage(proxy, address, err)
	}
	return conn, nil
}

// dialled is a dialer whose connection is already open.
type dialled struct{ conn net.Conn }

func (d dialled) Dial(_, _ string) (net.Conn, error) { return d.conn, nil }

func proxyOutage(proxy *url.URL, address string, cause error) error {
	err := fmt.Errorf("the proxy at %s gives no tunnel to %s: %w", proxy.Host, address, cause)
	return fault.Mark(ErrUnavailable, err)
}

// httpStatus is the code with which a proxy or an ingress answers.
type httpStatus int

func (s httpStatus) String() string {
	return strings.TrimSpace(fmt.Sprint(int(s), " ", http.StatusText(int(s))))
}

// passing reports whether waiting may mend it. An ingress that is starting knows no path yet.
func (s httpStatus) passing() bool {
	switch s {
	case http.StatusNotFound, http.StatusRequestTimeout, http.StatusTooManyRequests:
		return true
	}
	return s >= http.StatusInternalServerError
}
