package crypto

import (
	"fmt"

	"github.com/vennstream/venn/internal/codec"
)

type retractionWire struct {
	_           struct{} `cbor:",toarray"`
	Certificate []byte
	Manifest    []byte
}

var retractionFormat = codec.Format[retractionWire]{Name: "retraction", Version: 1, MaxBytes: maxManifestBytes + 4<<10}

// Retract signs the order to remove a set of this client. The set may be of an
// earlier key, also a lost one.
func (k *ClientKey) Retract(m *Manifest) []byte {
	return k.params.sign(signRetraction, k.signer, retractionFormat.Encode(&retractionWire{Certificate: k.own().Certificate, Manifest: m.encoded}))
}

// Retraction is a verified order to remove a set.
type Retraction struct {
	Manifest *Manifest
	// Generation and Registration are those of the key that signed the order.
	Generation   int
	Registration []byte

	certificate []byte
}

// ParseRetraction verifies and decodes what [ClientKey.Retract] returned.
func (p *Params) ParseRetraction(data []byte) (*Retraction, error) {
	r := &Retraction{}
	_, err := parseSigned(p, signRetraction, retractionFormat, data, func(w *retractionWire) (key [32]byte, err error) {
		client, err := p.parseClientCertificate(w.Certificate)
		if err != nil {
			return key, err
		}
		if r.Manifest, err = p.ParseManifest(w.Manifest); err != nil {
			return key, err
		}
		if r.Manifest.Client != client.Name || r.Manifest.Generation > client.Generation {
			return key, fmt.Errorf("generation %d of %s cannot retract a set of generation %d of %s", client.Generation, client.Name, r.Manifest.Generation, r.Manifest.Client)
		}
		r.Generation, r.Registration = client.Generation, registrationIn(w.Certificate)
		r.certificate = w.Certificate
		return client.Keys.Signing, nil
	})
	if err != nil {
		return nil, err
	}
	return r, nil
}
