package crypto

import (
	"fmt"
	"math/big"
	"slices"
	"strings"

	"github.com/vennstream/venn/internal/codec"
)

// Terms are what a client approves: a grant, the key of its holder and, if it is
// proposed, the key of each of its clients. Do not modify the fields.
type Terms struct {
	Grant *Grant
	// Members follow the order of the grant's clients. An issued grant has none.
	Members []*Registration

	params  *Params
	digest  [32]byte
	encoded []byte
}

type termsWire struct {
	_           struct{} `cbor:",toarray"`
	Certificate []byte
	Members     [][]byte
}

var termsFormat = codec.Format[termsWire]{Name: "terms", Version: 1, MaxBytes: 256 << 10}

// NewTerms verifies a grant's certificate and the encoded registrations of its
// clients, and puts them together.
func (p *Params) NewTerms(certificate []byte, members [][]byte) (*Terms, error) {
	g, err := p.ParseGrant(certificate)
	if err != nil {
		return nil, fmt.Errorf("terms: %w", err)
	}
	if g.Proposed && len(members) != len(g.Clients) || !g.Proposed && len(members) > 0 {
		return nil, fmt.Errorf("the terms of grant %s hold %d keys of clients", g.Name, len(members))
	}
	t := &Terms{Grant: g, params: p, encoded: termsFormat.Encode(&termsWire{Certificate: certificate, Members: members})}
	for k, data := range members {
		r, err := p.ParseRegistration(data)
		if err != nil {
			return nil, fmt.Errorf("the key of %s in the terms of grant %s: %w", g.Clients[k], g.Name, err)
		}
		if r.Name != g.Clients[k] || r.Grant != nil {
			return nil, fmt.Errorf("the terms of grant %s hold the key of %s in the place of %s", g.Name, r.Name, g.Clients[k])
		}
		t.Members = append(t.Members, r)
	}
	t.digest = domainTerms.Hash(p.deployment[:], t.encoded)
	return t, nil
}

// ParseTerms verifies and decodes what [Terms.Bytes] returned.
func (p *Params) ParseTerms(data []byte) (*Terms, error) {
	w, err := termsFormat.Decode(data)
	if err != nil {
		return nil, err
	}
	return p.NewTerms(w.Certificate, w.Members)
}

// Bytes encodes the terms. They hold no secret.
func (t *Terms) Bytes() []byte { return slices.Clone(t.encoded) }

// Digest identifies the terms.
func (t *Terms) Digest() [32]byte { return t.digest }

// Fingerprint is the digest as 60 digits in groups of five, for the parties to
// compare outside Venn. A host that invents members picks keys in both of the
// terms that it wants to pass for each other, so the attack is a collision, and
// the 199 bits are worth about 100.
func (t *Terms) Fingerprint() string {
	const groups, digits = 12, 5
	n := new(big.Int).SetBytes(t.digest[:])
	text := fmt.Sprintf("%0*d", groups*digits, n)
	parts := make([]string, groups)
	for i := range parts {
		parts[i] = text[len(text)-(groups-i)*digits:][:digits]
	}
	return strings.Join(parts, "-")
}

// Holds returns an error unless the terms have this very key under its name.
// Only then does their fingerprint vouch for it.
func (t *Terms) Holds(registration []byte) error {
	r, err := t.params.ParseRegistration(registration)
	if err != nil {
		return err
	}
	if slices.Equal(t.Grant.certificate, registration) || slices.ContainsFunc(t.Members, func(m *Registration) bool { return slices.Equal(m.encoded, registration) }) {
		return nil
	}
	return fmt.Errorf("the terms of grant %s hold another key for %s than this one, of generation %d: either this key was replaced, or someone else is using the name",
		t.Grant.Name, r.Name, r.Generation)
}

// member returns the place of k among the terms' clients.
func (t *Terms) member(k *ClientKey) (int, error) {
	i := slices.Index(t.Grant.Clients, k.name)
	switch {
	case i < 0 || t.params.deployment != k.params.deployment:
		return 0, fmt.Errorf("grant %s does not name client %s", t.Grant.Name, k.name)
	case !t.Grant.Proposed:
		return i, nil
	case !k.held:
		return 0, fmt.Errorf("the authority made this key of %s, and grant %s is for keys that clients hold", k.name, t.Grant.Name)
	}
	return i, t.Holds(k.own().Certificate)
}
