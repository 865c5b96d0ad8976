package crypto

import (
	"crypto/ed25519"
	"errors"
	"fmt"

	"github.com/vennstream/venn/crypto/internal/kdf"
	"github.com/vennstream/venn/internal/codec"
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

// byAuthority is the signer of what the authority certifies.
func byAuthority[T any](p *Params) func(*T) ([32]byte, error) {
	return func(*T) ([32]byte, error) { return p.wire.Authority, nil }
}

// kindOf returns what a signed record says it wraps. Nothing vouches for that.
func kindOf(data []byte) (name string, version uint) {
	if w, err := signedFormat.Decode(data); err == nil {
		return codec.Peek(w.Body)
	}
	return "", 0
}

// peek returns the body of a signed record without verifying it, or nil.
func peek[T any](p *Params, format codec.Format[T], data []byte) *T {
	signed, err := p.unwrap(data)
	if err != nil {
		return nil
	}
	body, _ := format.Decode(signed.Body) // nil says enough
	return body
}
