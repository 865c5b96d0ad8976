package crypto

import (
	"crypto/ed25519"
	"encoding/hex"
	"errors"
	"io"

	"github.com/vennstream/venn/crypto/internal/abe"
	"github.com/vennstream/venn/crypto/internal/kdf"
	"github.com/vennstream/venn/internal/codec"
	"github.com/vennstream/venn/internal/fault"
)

// Deployment identifies one Setup: it is the hash of the public parameters.
type Deployment [32]byte

// String returns the first 8 bytes in hexadecimal, enough to tell deployments apart.
func (d Deployment) String() string { return hex.EncodeToString(d[:8]) }

// Params are the public parameters of a deployment. They verify certificates,
// manifests and batches, and decrypt nothing.
type Params struct {
	wire       paramsWire
	deployment Deployment
}

type paramsWire struct {
	_         struct{} `cbor:",toarray"`
	Bases     abe.Bases
	Authority [ed25519.PublicKeySize]byte
}

var paramsFormat = codec.Format[paramsWire]{Name: "parameters", Version: 1, MaxBytes: 128 << 10}

// ParseParams decodes what [Params.Bytes] returned.
func ParseParams(data []byte) (*Params, error) {
	w, err := paramsFormat.Decode(data)
	if err != nil {
		return nil, err
	}
	if checkDimension(w.Bases.Dimension()) != nil {
		return nil, errors.New("the public parameters have no valid dimension")
	}
	return &Params{wire: *w, deployment: domainDeployment.Hash(data)}, nil
}

// Bytes encodes the parameters.
func (p *Params) Bytes() []byte { return paramsFormat.Encode(&p.wire) }

// Deployment returns the ID of the deployment.
func (p *Params) Deployment() Deployment { return p.deployment }

// Dimension returns the paper's d. A set carries at most d-1 attribute labels.
func (p *Params) Dimension() int { return p.wire.Bases.Dimension() }

// MasterKey is the authority's secret. Whoever holds it can read the sets of
// every key that it made, and nothing of a key that a client drew itself.
type MasterKey struct {
	redacted
	wire     masterWire
	trapdoor *abe.Trapdoor
	signer   ed25519.PrivateKey
	params   *Params
}

type masterWire struct {
	_         struct{} `cbor:",toarray"`
	Seed      [32]byte
	Dimension int
}

var masterFormat = codec.Format[masterWire]{Name: "master key", Version: 1, MaxBytes: 128}

// Setup creates a deployment of the given dimension, usually DefaultDimension.
func Setup(rand io.Reader, dimension int) (*MasterKey, error) {
	seed, err := drawSeed(rand)
	if err != nil {
		return nil, err
	}
	return newMasterKey(masterWire{Seed: seed, Dimension: dimension})
}

// ParseMasterKey decodes what [MasterKey.Bytes] returned.
func ParseMasterKey(data []byte) (*MasterKey, error) {
	w, err := masterFormat.Decode(data)
	if err != nil {
		return nil, err
	}
	return newMasterKey(*w)
}

func newMasterKey(w masterWire) (*MasterKey, error) {
	if err := checkDimension(w.Dimension); err != nil {
		return nil, err
	}
	m := &MasterKey{
		wire:     w,
		trapdoor: abe.NewTrapdoor(w.Seed[:], w.Dimension),
		signer:   ed25519.NewKeyFromSeed(domainAuthorityKey.Key(w.Seed[:])),
	}
	m.params = kdf.Must(ParseParams(paramsFormat.Encode(&paramsWire{Bases: m.trapdoor.Bases(), Authority: publicKey(m.signer)})))
	return m, nil
}

func checkDimension(d int) error {
	if d < 2 || d > maxDimension {
		return fault.Inputf("the dimension is %d; it must be from 2 to %d", d, maxDimension)
	}
	return nil
}

// Bytes encodes the key. The result is secret.
func (m *MasterKey) Bytes() []byte { return masterFormat.Encode(&m.wire) }

// Params returns the public parameters.
func (m *MasterKey) Params() *Params { return m.params }

// Sign wraps a statement of the authority, such as an audit record, with its
// signature. The statement must itself say what kind it is, and leave 128 bytes
// of MaxMessageBytes for the wrapping.
func (m *MasterKey) Sign(statement []byte) []byte {
	return m.params.sign(signStatement, m.signer, statement)
}

// Verify returns the statement that [MasterKey.Sign] wrapped.
func (p *Params) Verify(signed []byte) ([]byte, error) {
	return p.verify(signStatement, p.wire.Authority, signed)
}
