package crypto

import (
	"errors"
	"fmt"

	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fr"

	"github.com/vennstream/venn/crypto/internal/abe"
	"github.com/vennstream/venn/crypto/internal/kdf"
	"github.com/vennstream/venn/internal/codec"
	"github.com/vennstream/venn/internal/fault"
)

// ClientKey encrypts one client's sets. It also holds the client's earlier
// generations, so that rotation does not cut a client off from its old rounds.
type ClientKey struct {
	redacted
	params      *Params
	name        string
	generations []generationWire // the last is this key's own
	target      bls.GT
	identity
}

type generationWire struct {
	_           struct{}           `cbor:",toarray"`
	Seed        [32]byte           // gives a_k, b_k and the rest, but not α_k
	Target      [bls.SizeOfGT]byte // Y_k
	Certificate []byte
}

type clientKeyWire struct {
	_           struct{} `cbor:",toarray"`
	Params      []byte
	Generations []generationWire
}

var clientKeyFormat = codec.Format[clientKeyWire]{Name: "client key", Version: 1, MaxBytes: 1 << 20}

// clientSecrets are the authority's view of one generation of one client.
type clientSecrets struct {
	seed        [32]byte
	a, b, alpha fr.Element
}

func (m *MasterKey) client(name string, generation int) clientSecrets {
	seed := domainClientSeed.Key(m.wire.Seed[:], []byte(name), kdf.Number(generation))
	return clientSecrets{
		seed:  [32]byte(seed),
		a:     domainA.Scalar(seed),
		b:     domainB.Scalar(seed),
		alpha: domainClientAlpha.Scalar(m.wire.Seed[:], []byte(name), kdf.Number(generation)),
	}
}

// Enroll derives the key of a client. Generations count from 1, and each has
// unrelated secrets. The same name and generation always give the same key.
func (m *MasterKey) Enroll(name string, generation int) (*ClientKey, error) {
	if err := errors.Join(CheckName(name), checkGeneration(generation)); err != nil {
		return nil, err
	}
	generations := make([]generationWire, generation)
	for i := range generations {
		secrets := m.client(name, i+1)
		target := abe.Target(&secrets.alpha)
		certificate := clientCertificate{Name: name, Generation: i + 1, Keys: newIdentity(secrets.seed).public()}
		generations[i] = generationWire{
			Seed:        secrets.seed,
			Target:      target.Bytes(),
			Certificate: m.params.sign(signClient, m.signer, clientCertificateFormat.Encode(&certificate)),
		}
	}
	return newClientKey(m.params, generations)
}

func checkGeneration(generation int) error {
	if generation < 1 || generation > maxGenerations {
		return fault.Inputf("key generation %d is outside 1 to %d", generation, maxGenerations)
	}
	return nil
}

// ParseClientKey decodes what [ClientKey.Bytes] returned.
func ParseClientKey(data []byte) (*ClientKey, error) {
	w, err := clientKeyFormat.Decode(data)
	if err != nil {
		return nil, err
	}
	params, err := ParseParams(w.Params)
	if err != nil {
		return nil, err
	}
	return newClientKey(params, w.Generations)
}

func newClientKey(params *Params, generations []generationWire) (*ClientKey, error) {
	if err := checkGeneration(len(generations)); err != nil {
		return nil, err
	}
	own := generations[len(generations)-1]
	certificate, err := params.parseClientCertificate(own.Certificate)
	if err != nil {
		return nil, err
	}
	k := &ClientKey{params: params, name: certificate.Name, generations: generations, identity: newIdentity(own.Seed)}
	if certificate.Keys != k.public() || certificate.Generation != len(generations) {
		return nil, errors.New("the client key does not fit its certificate")
	}
	if k.target.SetBytes(own.Target[:]) != nil || k.target.IsZero() || k.target.IsOne() || !k.target.IsInSubGroup() {
		return nil, errors.New("the client key holds an invalid group element")
	}
	return k, nil
}

// Bytes encodes the key. The result is secret.
func (k *ClientKey) Bytes() []byte {
	return clientKeyFormat.Encode(&clientKeyWire{Params: k.params.Bytes(), Generations: k.generations})
}

// Name returns the client's name.
func (k *ClientKey) Name() string { return k.name }

// Params returns the public parameters.
func (k *ClientKey) Params() *Params { return k.params }

// Generation returns the key's generation.
func (k *ClientKey) Generation() int { return len(k.generations) }

// AtGeneration returns the client's key of this or an earlier generation.
func (k *ClientKey) AtGeneration(generation int) (*ClientKey, error) {
	switch {
	case generation == k.Generation():
		return k, nil
	case generation < 1 || generation > k.Generation():
		return nil, fmt.Errorf("this is generation %d of %s's key, and generation %d is needed", k.Generation(), k.name, generation)
	}
	return newClientKey(k.params, k.generations[:generation])
}

func (k *ClientKey) own() *generationWire { return &k.generations[len(k.generations)-1] }

func (k *ClientKey) seed() []byte { return k.own().Seed[:] }
