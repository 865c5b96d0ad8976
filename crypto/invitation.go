package crypto

import (
	"crypto/ed25519"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/vennstream/venn/crypto/internal/abe"
	"github.com/vennstream/venn/internal/codec"
	"github.com/vennstream/venn/internal/fault"
)

// Invitation admits one key under a name. Its holder draws that key, so the
// authority never knows it. It is secret until it has been used.
type Invitation struct {
	redacted
	Name       string
	Generation int
	Expires    time.Time
	// Proposal is the grant that the invitation is for, or nil if it is for a client.
	Proposal *Grant

	params *Params
	wire   *invitationWire
}

type invitationWire struct {
	_           struct{} `cbor:",toarray"`
	Params      []byte
	Certificate []byte
	Seed        [32]byte // of the one-time key
}

type invitationCertificate struct {
	_          struct{} `cbor:",toarray"`
	Name       string
	Generation int
	Expires    int64
	Key        [ed25519.PublicKeySize]byte // the one-time key
	Proposal   *grantCertificate
	Recipe     grantRecipe
	Options    grantOptions `cbor:"-"` // from version 2 on
}

type invitationCertificateV2 struct {
	_           struct{} `cbor:",toarray"`
	Certificate invitationCertificate
	Options     grantOptions
}

// encode uses the lowest version that can hold c, so that every release reads the
// invitations that it could.
func (c *invitationCertificate) encode() []byte {
	if c.Options == (grantOptions{}) {
		return invitationCertificateFormatV1.Encode(c)
	}
	return invitationCertificateFormat.Encode(&invitationCertificateV2{Certificate: *c, Options: c.Options})
}

var (
	invitationFormat              = codec.Format[invitationWire]{Name: "invitation", Version: 1, MaxBytes: 512 << 10}
	invitationCertificateFormatV1 = codec.Format[invitationCertificate]{Name: "invitation certificate", Version: 1, MaxBytes: 192 << 10}
	invitationCertificateFormat   = codec.Succeeding(
		codec.Format[invitationCertificateV2]{Name: invitationCertificateFormatV1.Name, Version: 2, MaxBytes: 192 << 10},
		invitationCertificateFormatV1,
		func(c *invitationCertificate) *invitationCertificateV2 {
			return &invitationCertificateV2{Certificate: *c}
		})
)

// Invite returns the invitation for a generation of a client's own key.
func (m *MasterKey) Invite(rand io.Reader, name string, generation int, expires time.Time) (*Invitation, error) {
	return m.invite(rand, &invitationCertificate{Name: name, Generation: generation, Expires: expires.Unix()})
}

// Propose returns the invitation for a generation of the key of a grant that its
// clients must approve. The spec's Lineups are not used.
func (m *MasterKey) Propose(rand io.Reader, spec GrantSpec, generation int, expires time.Time) (*Invitation, error) {
	if err := spec.complete(); err != nil {
		return nil, err
	}
	if err := checkShareSize(spec.tree(), m.wire.Dimension, 1); err != nil {
		return nil, err
	}
	return m.invite(rand, &invitationCertificate{
		Name: spec.Name, Generation: generation, Expires: expires.Unix(),
		Proposal: spec.certificate(), Recipe: spec.recipe(), Options: spec.options(),
	})
}

func (m *MasterKey) invite(rand io.Reader, c *invitationCertificate) (*Invitation, error) {
	seed, err := drawSeed(rand)
	if err != nil {
		return nil, err
	}
	c.Key = publicKey(ed25519.NewKeyFromSeed(seed[:]))
	certificate := m.params.sign(signInvitation, m.signer, c.encode())
	return newInvitation(m.params, &invitationWire{Params: m.params.Bytes(), Certificate: certificate, Seed: seed})
}

func drawSeed(rand io.Reader) (seed [32]byte, err error) {
	if _, err = io.ReadFull(rand, seed[:]); err != nil {
		err = fmt.Errorf("reading randomness: %w", err)
	}
	return seed, err
}

// ParseInvitation decodes what [Invitation.Bytes] returned.
func ParseInvitation(data []byte) (*Invitation, error) {
	w, err := invitationFormat.Decode(data)
	if err != nil {
		return nil, err
	}
	params, err := ParseParams(w.Params)
	if err != nil {
		return nil, err
	}
	return newInvitation(params, w)
}

func newInvitation(params *Params, w *invitationWire) (*Invitation, error) {
	c, proposal, err := params.parseInvitationCertificate(w.Certificate)
	if err != nil {
		return nil, err
	}
	if c.Key != publicKey(ed25519.NewKeyFromSeed(w.Seed[:])) {
		return nil, errors.New("the invitation does not fit its certificate")
	}
	return &Invitation{Name: c.Name, Generation: c.Generation, Expires: time.Unix(c.Expires, 0).UTC(), Proposal: proposal, params: params, wire: w}, nil
}

func (p *Params) parseInvitationCertificate(data []byte) (*invitationCertificate, *Grant, error) {
	w, err := parseSigned(p, signInvitation, invitationCertificateFormat, data, byAuthority[invitationCertificateV2](p))
	if err != nil {
		return nil, nil, err
	}
	c := &w.Certificate
	if err := errors.Join(CheckName(c.Name), checkGeneration(c.Generation)); err != nil || c.Proposal == nil {
		return c, nil, err
	}
	if c.Proposal.Name != c.Name {
		return nil, nil, errors.New("the invitation holds the proposal of another grant")
	}
	g, err := newGrant(c.Proposal, &c.Recipe, w.Options)
	if err == nil {
		g.Proposed = true
	}
	return c, g, err
}

// Bytes encodes the invitation. The result is secret.
func (i *Invitation) Bytes() []byte { return invitationFormat.Encode(i.wire) }

// Certificate returns the signed part of the invitation. It holds no secret.
func (i *Invitation) Certificate() []byte { return slices.Clone(i.wire.Certificate) }

// ParseProposal verifies what [Invitation.Certificate] returned, and returns the
// invitation's Proposal and when it expires.
func (p *Params) ParseProposal(certificate []byte) (*Grant, time.Time, error) {
	c, proposal, err := p.parseInvitationCertificate(certificate)
	if err != nil {
		return nil, time.Time{}, err
	}
	return proposal, time.Unix(c.Expires, 0).UTC(), nil
}

// Params returns the public parameters.
func (i *Invitation) Params() *Params { return i.params }

// Gave reports whether r was made with this invitation.
func (i *Invitation) Gave(r *Registration) bool {
	return slices.Equal(r.invitation, i.wire.Certificate)
}

// register draws a seed, and signs its public keys with the one-time key.
func (i *Invitation) register(rand io.Reader) (seed [32]byte, registration []byte, err error) {
	if seed, err = drawSeed(rand); err != nil {
		return seed, nil, err
	}
	w := registrationWire{Invitation: i.wire.Certificate, Keys: newIdentity(seed).public()}
	return seed, i.params.sign(signRegistration, ed25519.NewKeyFromSeed(i.wire.Seed[:]), registrationFormat.Encode(&w)), nil
}

// JoinClient draws a client's key. If previous, an earlier key of the same
// client, is not nil, the new key keeps its generations for their old rounds.
func (i *Invitation) JoinClient(rand io.Reader, previous *ClientKey) (*ClientKey, error) {
	var generations []generationWire
	switch {
	case i.Proposal != nil:
		return nil, fault.Inputf("the invitation is for grant %s, not for a client", i.Name)
	case previous == nil:
	case previous.params.deployment != i.params.deployment || previous.name != i.Name:
		return nil, fault.Inputf("the previous key is of %s in deployment %s, and the invitation is for %s in %s",
			previous.name, previous.params.deployment, i.Name, i.params.deployment)
	case previous.generation >= i.Generation:
		return nil, fault.Inputf("the previous key has generation %d, which is not before the invitation's %d", previous.generation, i.Generation)
	default:
		generations = slices.Clone(previous.generations)
	}
	seed, registration, err := i.register(rand)
	if err != nil {
		return nil, err
	}
	alpha := domainOwnAlpha.Scalar(seed[:])
	target := abe.Target(&alpha)
	own := generationWire{Seed: seed, Target: target.Bytes(), Certificate: registration}
	k, err := newClientKey(i.params, append(generations, own))
	if err == nil && previous != nil {
		k.stolen = previous.stolen
	}
	return k, err
}

// JoinGrant draws the key of a proposed grant. It reads the grant's results, and
// opens no set before [GrantKey.Assemble] has added the clients' shares.
func (i *Invitation) JoinGrant(rand io.Reader) (*GrantKey, error) {
	if i.Proposal == nil {
		return nil, fault.Inputf("the invitation is for client %s, not for a grant", i.Name)
	}
	seed, registration, err := i.register(rand)
	if err != nil {
		return nil, err
	}
	return newGrantKey(&grantKeyWire{Params: i.wire.Params, Certificate: registration, Seed: seed})
}
