package bus

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"syscall"

	"github.com/nats-io/nats.go"

	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/keyfile"
)

var errCredentials = fmt.Errorf("%w: the broker does not accept this key: "+
	"it was revoked or rotated, or belongs to another deployment", ErrRefused)

func refusesCredentials(err error) bool {
	return errors.Is(err, nats.ErrAuthorization) ||
		errors.Is(err, nats.ErrAuthRevoked) ||
		errors.Is(err, nats.ErrAuthExpired)
}

// diagnose says why connecting failed. It tells refusals, which no waiting will mend, from outages.
func (d *dialer) diagnose(err error) error {
	if hidden := d.failure.Load(); hidden != nil && errors.Is(err, nats.ErrNoServers) {
		err = *hidden
	}
	if errors.Is(err, ErrRefused) || errors.Is(err, ErrUnavailable) {
		return err
	}
	if refusal := refusalIn(err); refusal != nil {
		return refusal
	}
	return fault.Mark(ErrUnavailable, fmt.Errorf("%s (%w)", d.route.outage(err), err))
}

// refusalIn returns nil if err is an outage.
func refusalIn(err error) error {
	untrusted, isUntrusted := errors.AsType[*tls.CertificateVerificationError](err)
	switch {
	case refusesCredentials(err):
		return errCredentials
	case strings.Contains(err.Error(), "maximum control line exceeded"): // the client library has no name for it
		return fmt.Errorf("%w: this key's credentials are longer than the NATS server allows; "+
			"set its max_control_line to %d", ErrRefused, keyfile.MaxConnectBytes)
	case isUntrusted:
		err = fmt.Errorf("%w: the broker's TLS certificate is not trusted: %w%s", ErrRefused, err, suspicion(untrusted))
		return fault.Suggest(err, "tls-ca")
	case errors.Is(err, nats.ErrSecureConnWanted):
		return fmt.Errorf("%w: TLS is required here, and the broker does not offer it", ErrRefused)
	case interrupted(err):
		return nil
	case errors.As(err, new(tls.RecordHeaderError)):
		return fmt.Errorf("%w: that port does not begin with TLS; check the URL's scheme and port", ErrRefused)
	case isAlert(err), errors.Is(err, nats.ErrTLS):
		err = fmt.Errorf("%w: the TLS handshake failed; the broker may want a client certificate: %w", ErrRefused, err)
		return fault.Suggest(err, "tls-cert", "tls-key")
	}
	return nil
}

// suspicion names an unknown issuer. An inspecting proxy need not be one that the environment names.
func suspicion(e *tls.CertificateVerificationError) string {
	knownIssuer := errors.As(e, new(x509.HostnameError)) || errors.As(e, new(x509.CertificateInvalidError))
	if knownIssuer || len(e.UnverifiedCertificates) == 0 {
		return ""
	}
	return fmt.Sprintf(". Its issuer is %q. If that is not the broker's CA, a proxy is inspecting TLS: "+
		"have it exempt the broker, or trust its CA", e.UnverifiedCertificates[0].Issuer.String())
}

func isAlert(err error) bool {
	op, ok := errors.AsType[*net.OpError](err)
	return ok && op.Op == "remote error"
}

// interrupted reports whether a connection broke or stalled, with no word from the other end.
func interrupted(err error) bool {
	return errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, net.ErrClosed) ||
		errors.As(err, new(*net.OpError)) && !isAlert(err)
}

func (r *route) outage(err error) string {
	op, _ := errors.AsType[*net.OpError](err)
	switch {
	case errors.Is(err, syscall.ECONNREFUSED):
		return "the port is closed; is `venn broker` running there?"
	case errors.As(err, new(*net.DNSError)), op != nil && op.Op == "dial":
		return "nothing answers; is `venn broker` running there, and does this network need a proxy?"
	case errors.Is(err, os.ErrDeadlineExceeded) && r.tls == nil:
		return "the server is silent; if it wants TLS first, write tls:// or wss://"
	case errors.Is(err, os.ErrDeadlineExceeded) && !r.websocket:
		return "the server is silent; if it is a web server, write wss://"
	case errors.Is(err, os.ErrDeadlineExceeded):
		return "the server is silent"
	case interrupted(err):
		return "the connection was cut during the handshake"
	}
	return "is `venn broker` running there?"
}
