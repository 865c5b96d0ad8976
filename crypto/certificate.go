package crypto

import (
	"crypto/ecdh"
	"crypto/ed25519"
	"crypto/hpke"
	"errors"
	"fmt"

	"github.com/vennstream/venn/crypto/internal/kdf"
	"github.com/vennstream/venn/internal/codec"
)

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

// seal encrypts text to the holder of i with HPKE. It opens only under the same info.
func (i publicIdentity) seal(info [32]byte, text []byte) ([]byte, error) {
	key, err := resultKEM.NewPublicKey(i.Result[:])
	if err != nil {
		return nil, err
	}
	return hpke.Seal(key, hpke.HKDFSHA256(), hpke.AES256GCM(), info[:], text)
}

func (i identity) unseal(info [32]byte, sealed []byte) ([]byte, error) {
	return hpke.Open(i.receiver, hpke.HKDFSHA256(), hpke.AES256GCM(), info[:], sealed)
}

type clientCertificate struct {
	_          struct{} `cbor:",toarray"`
	Name       string
	Generation int
	Keys       publicIdentity
}

var clientCertificateFormat = codec.Format[clientCertificate]{Name: "client certificate", Version: 1, MaxBytes: 256}

// parseClientCertificate takes the authority's certificate of a key that it
// made, or the registration of a key that the client holds.
func (p *Params) parseClientCertificate(data []byte) (*clientCertificate, error) {
	if isRegistration(data) {
		r, err := p.ParseRegistration(data)
		if err != nil {
			return nil, err
		}
		if r.Grant != nil {
			return nil, fmt.Errorf("%s is a grant, not a client", r.Name)
		}
		return &clientCertificate{Name: r.Name, Generation: r.Generation, Keys: r.keys}, nil
	}
	c, err := parseSigned(p, signClient, clientCertificateFormat, data, byAuthority[clientCertificate](p))
	if err != nil {
		return nil, err
	}
	if err := errors.Join(CheckName(c.Name), checkGeneration(c.Generation)); err != nil {
		return nil, fmt.Errorf("client certificate: %w", err)
	}
	return c, nil
}
