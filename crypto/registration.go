package crypto

import (
	"slices"
	"time"

	"github.com/vennstream/venn/internal/codec"
)

// Registration is the public half of a key that was drawn with an invitation,
// signed by the invitation's one-time key. An invitation can sign any number,
// so it is for the archive to accept only the first, and for the parties to
// compare a grant's fingerprint.
type Registration struct {
	Name       string
	Generation int
	// Expires is when its invitation does. The key itself stays valid.
	Expires time.Time
	// Grant is set if the key is that of a proposed grant.
	Grant *Grant

	keys       publicIdentity
	invitation []byte
	encoded    []byte
}

type registrationWire struct {
	_          struct{} `cbor:",toarray"`
	Invitation []byte   // its certificate
	Keys       publicIdentity
}

var registrationFormat = codec.Format[registrationWire]{Name: "registration", Version: 1, MaxBytes: 200 << 10}

func isRegistration(data []byte) bool {
	name, _ := kindOf(data)
	return name == registrationFormat.Name
}

// ParseRegistration verifies and decodes what [Registration.Bytes] returned.
func (p *Params) ParseRegistration(data []byte) (*Registration, error) {
	r := &Registration{encoded: slices.Clone(data)}
	w, err := parseSigned(p, signRegistration, registrationFormat, data, func(w *registrationWire) (key [32]byte, err error) {
		c, proposal, err := p.parseInvitationCertificate(w.Invitation)
		if err != nil {
			return key, err
		}
		r.Name, r.Generation, r.Expires, r.Grant = c.Name, c.Generation, time.Unix(c.Expires, 0).UTC(), proposal
		return c.Key, nil
	})
	if err != nil {
		return nil, err
	}
	r.keys, r.invitation = w.Keys, w.Invitation
	if g := r.Grant; g != nil {
		g.keys, g.certificate, g.brief = r.keys, r.encoded, r.encoded
	}
	return r, nil
}

// Bytes returns the signed encoding. It holds no secret.
func (r *Registration) Bytes() []byte { return slices.Clone(r.encoded) }

// Registration returns the encoded registration of the key, or nil if the
// authority made the key.
func (k *ClientKey) Registration() []byte { return registrationIn(k.own().Certificate) }

// Registration is [ClientKey.Registration] for the key that signed m.
func (m *Manifest) Registration() []byte { return registrationIn(m.certificate) }

func registrationIn(certificate []byte) []byte {
	if !isRegistration(certificate) {
		return nil
	}
	return slices.Clone(certificate)
}
