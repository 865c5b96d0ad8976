package crypto

import (
	"crypto/ecdh"
	"crypto/ed25519"
	"crypto/hpke"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/vennstream/venn/crypto/internal/kdf"
	"github.com/vennstream/venn/internal/codec"
	"github.com/vennstream/venn/internal/fault"
)

// signedWire carries the exact bytes that were signed.
type signedWire struct {
	_          struct{} `cbor:",toarray"`
	Deployment Deployment
	Body       []byte
	Signature  [ed25519.SignatureSize]byte
}

var signedFormat = codec.Format[signedWire]{Name: "signed record", Version: 1, MaxBytes: MaxMessageBytes}

func (p *Params) sign(domain kdf.Domain, key ed25519.PrivateKey, body []byte) []byte {
	digest := domain.Hash(p.deployment[:], body)
	return signedFormat.Encode(&signedWire{
		Deployment: p.deployment,
		Body:       body,
		Signature:  [ed25519.SignatureSize]byte(ed25519.Sign(key, digest[:])),
	})
}

// unwrap decodes a signed record of this deployment. Its body is not to be
// trusted before check has passed.
func (p *Params) unwrap(data []byte) (*signedWire, error) {
	w, err := signedFormat.Decode(data)
	if err != nil {
		return nil, err
	}
	if w.Deployment != p.deployment {
		return nil, fmt.Errorf("it belongs to deployment %s, not %s", w.Deployment, p.deployment)
	}
	return w, nil
}

func (w *signedWire) check(domain kdf.Domain, key [ed25519.PublicKeySize]byte) error {
	digest := domain.Hash(w.Deployment[:], w.Body)
	if !ed25519.Verify(key[:], digest[:], w.Signature[:]) {
		return errors.New("its signature is wrong: it was altered or forged")
	}
	return nil
}

func (p *Params) verify(domain kdf.Domain, key [ed25519.PublicKeySize]byte, data []byte) ([]byte, error) {
	w, err := p.unwrap(data)
	if err != nil {
		return nil, err
	}
	if err := w.check(domain, key); err != nil {
		return nil, err
	}
	return w.Body, nil
}

// parseSigned decodes a record whose body names its own signer. The signer
// function must authenticate the key that it returns.
func parseSigned[T any](p *Params, domain kdf.Domain, format codec.Format[T], data []byte, signer func(*T) ([32]byte, error)) (*T, error) {
	body, _, err := parseVersioned(p, domain, format, data, signer)
	return body, err
}

// parseVersioned is parseSigned, and also returns the version of the body.
func parseVersioned[T any](p *Params, domain kdf.Domain, format codec.Format[T], data []byte, signer func(*T) ([32]byte, error)) (*T, uint, error) {
	w, err := p.unwrap(data)
	if err != nil {
		return nil, 0, fmt.Errorf("%s: %w", format.Name, err)
	}
	body, err := format.Decode(w.Body)
	if err != nil {
		return nil, 0, err
	}
	key, err := signer(body)
	if err == nil {
		err = w.check(domain, key)
	}
	if err != nil {
		return nil, 0, fmt.Errorf("%s: %w", format.Name, err)
	}
	_, version := codec.Peek(w.Body)
	return body, version, nil
}

func publicKey(k ed25519.PrivateKey) [ed25519.PublicKeySize]byte {
	return [ed25519.PublicKeySize]byte(k.Public().(ed25519.PublicKey))
}

var resultKEM = hpke.DHKEM(ecdh.X25519())

// identity is what clients and grants both have: a key that signs and a key
// that receives results.
type identity struct {
	signer   ed25519.PrivateKey
	receiver hpke.PrivateKey
}

// publicIdentity is the certified half of an identity.
type publicIdentity struct {
	_       struct{} `cbor:",toarray"`
	Signing [ed25519.PublicKeySize]byte
	Result  [32]byte
}

func newIdentity(seed [32]byte) identity {
	return identity{
		signer:   ed25519.NewKeyFromSeed(domainSigningKey.Key(seed[:])),
		receiver: kdf.Must(resultKEM.DeriveKeyPair(domainResultKey.Key(seed[:]))),
	}
}

func (i identity) public() publicIdentity {
	return publicIdentity{Signing: publicKey(i.signer), Result: [32]byte(i.receiver.PublicKey().Bytes())}
}

type clientCertificate struct {
	_          struct{} `cbor:",toarray"`
	Name       string
	Generation int
	Keys       publicIdentity
}

var clientCertificateFormat = codec.Format[clientCertificate]{Name: "client certificate", Version: 1, MaxBytes: 256}

func (p *Params) parseClientCertificate(data []byte) (*clientCertificate, error) {
	c, err := parseSigned(p, signClient, clientCertificateFormat, data,
		func(*clientCertificate) ([32]byte, error) { return p.wire.Authority, nil })
	if err != nil {
		return nil, err
	}
	if err := errors.Join(CheckName(c.Name), checkGeneration(c.Generation)); err != nil {
		return nil, fmt.Errorf("client certificate: %w", err)
	}
	return c, nil
}

// Grant is the public description of a grant, as the authority certified it.
type Grant struct {
	Name    string
	Clients []string
	Policy  string
	Reveal  Reveal
	Share   bool // whether the clients may read results
	Issued  time.Time

	keys        publicIdentity
	certificate []byte
}

type grantCertificate struct {
	_       struct{} `cbor:",toarray"`
	Name    string
	Clients []string
	Policy  string
	Reveal  Reveal
	Share   bool
	Issued  int64
	Keys    publicIdentity
}

var grantCertificateFormat = codec.Format[grantCertificate]{Name: "grant certificate", Version: 1, MaxBytes: 128 << 10}

func (c *grantCertificate) check() error {
	switch {
	case len(c.Clients) < 2 || len(c.Clients) > MaxMembers:
		return fault.Inputf("a grant names 2 to %d clients, not %d", MaxMembers, len(c.Clients))
	case len(c.Policy) > maxPolicyBytes:
		return fault.Inputf("a grant's policy takes at most %d bytes", maxPolicyBytes)
	case c.Reveal != Items && c.Reveal != Positions && c.Reveal != Count:
		return fault.Inputf("a grant reveals items, positions or count, not %.40q", c.Reveal)
	}
	errs := []error{CheckName(c.Name)}
	for k, name := range c.Clients {
		errs = append(errs, CheckName(name))
		if name == c.Name || slices.Contains(c.Clients[:k], name) {
			return fault.Inputf("the grant names %.80q twice", name)
		}
	}
	return errors.Join(errs...)
}

// ParseGrant verifies and decodes what [Grant.Certificate] returned.
func (p *Params) ParseGrant(certificate []byte) (*Grant, error) {
	c, err := parseSigned(p, signGrant, grantCertificateFormat, certificate,
		func(*grantCertificate) ([32]byte, error) { return p.wire.Authority, nil })
	if err != nil {
		return nil, err
	}
	if err := c.check(); err != nil {
		return nil, fmt.Errorf("grant certificate: %w", err)
	}
	return &Grant{
		Name: c.Name, Clients: c.Clients, Policy: c.Policy, Reveal: c.Reveal, Share: c.Share,
		Issued: time.Unix(c.Issued, 0).UTC(), keys: c.Keys, certificate: slices.Clone(certificate),
	}, nil
}

// Certificate returns the signed encoding of g. It holds no secret.
func (g *Grant) Certificate() []byte { return slices.Clone(g.certificate) }
