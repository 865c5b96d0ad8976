package crypto

import (
	"bytes"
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
	generation  int
	held        bool // the client drew it; the authority does not know it
	stolen      int  // the last generation that a thief has, or 0
	target      bls.GT
	identity
}

type generationWire struct {
	_           struct{}           `cbor:",toarray"`
	Seed        [32]byte           // gives a_k, b_k and the rest, and α_k only in a held key
	Target      [bls.SizeOfGT]byte // Y_k
	Certificate []byte
}

type clientKeyWire struct {
	_           struct{} `cbor:",toarray"`
	Params      []byte
	Generations []generationWire
}

// markedKeyWire is a held key of which some generations were stolen.
type markedKeyWire struct {
	_      struct{} `cbor:",toarray"`
	Key    clientKeyWire
	Stolen int
}

// A key is written in the lowest version that can hold it. Version 2 is that of a
// held key, whose generations may have gaps.
var (
	clientKeyFormat = codec.Format[clientKeyWire]{Name: "client key", Version: 2, MaxBytes: 1 << 20}.Widening()
	markedKeyFormat = codec.Succeeding(
		codec.Format[markedKeyWire]{Name: clientKeyFormat.Name, Version: 3, MaxBytes: clientKeyFormat.MaxBytes},
		clientKeyFormat, func(w *clientKeyWire) *markedKeyWire { return &markedKeyWire{Key: *w} })
)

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
	w, err := markedKeyFormat.Decode(data)
	if err != nil {
		return nil, err
	}
	params, err := ParseParams(w.Key.Params)
	if err != nil {
		return nil, err
	}
	k, err := newClientKey(params, w.Key.Generations)
	if err != nil {
		return nil, err
	}
	k.stolen = w.Stolen
	if k.stolen < 0 || k.stolen >= k.generation || !bytes.Equal(k.Bytes(), data) {
		return nil, errors.New("the client key's version does not fit its certificate")
	}
	return k, nil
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
	k.generation, k.held = certificate.Generation, isRegistration(own.Certificate)
	if certificate.Keys != k.public() || k.generation < len(generations) || !k.held && k.generation != len(generations) {
		return nil, errors.New("the client key does not fit its certificate")
	}
	if k.target.SetBytes(own.Target[:]) != nil || k.target.IsZero() || k.target.IsOne() || !k.target.IsInSubGroup() {
		return nil, errors.New("the client key holds an invalid group element")
	}
	return k, nil
}

// Bytes encodes the key. The result is secret.
func (k *ClientKey) Bytes() []byte {
	w := clientKeyWire{Params: k.params.Bytes(), Generations: k.generations}
	switch {
	case !k.held:
		return clientKeyFormat.At(1).Encode(&w)
	case k.stolen == 0:
		return clientKeyFormat.Encode(&w)
	}
	return markedKeyFormat.Encode(&markedKeyWire{Key: w, Stolen: k.stolen})
}

// Name returns the client's name.
func (k *ClientKey) Name() string { return k.name }

// Params returns the public parameters.
func (k *ClientKey) Params() *Params { return k.params }

// Generation returns the key's generation.
func (k *ClientKey) Generation() int { return k.generation }

// AtGeneration returns the client's key of this or an earlier generation.
func (k *ClientKey) AtGeneration(generation int) (*ClientKey, error) {
	for key := k; ; {
		if key.generation == generation {
			return key, nil
		}
		if key.generation < generation || len(key.generations) == 1 {
			return nil, fmt.Errorf("this is generation %d of %s's key, and generation %d is needed, which it does not hold", k.generation, k.name, generation)
		}
		var err error
		if key, err = newClientKey(k.params, key.generations[:len(key.generations)-1]); err != nil {
			return nil, err
		}
	}
}

// all returns the key of each generation that k holds, the oldest first.
func (k *ClientKey) all() (keys []*ClientKey, _ error) {
	for i := 1; i < len(k.generations); i++ {
		key, err := newClientKey(k.params, k.generations[:i])
		if err != nil {
			return nil, err
		}
		keys = append(keys, key)
	}
	return append(keys, k), nil
}

// trapdoor returns the logarithms of a held key's own bases.
func (k *ClientKey) trapdoor() *abe.Trapdoor {
	return abe.NewTrapdoor(domainOwnBases.Key(k.seed()), k.params.Dimension())
}

// sealer never puts a held key under the deployment's bases: whoever knows their
// logarithms would get g^α_k from the rows of any grant.
func (k *ClientKey) sealer(labels []string, dedicated *DedicatedKey) (*abe.Sealer, error) {
	if dedicated != nil {
		alpha := k.dedicatedAlpha(dedicated.digest)
		return k.trapdoor().Sealer(abe.Target(&alpha), labels)
	}
	if k.held {
		return k.trapdoor().Sealer(k.target, labels)
	}
	return abe.NewSealer(k.params.wire.Bases, k.target, labels)
}

func (k *ClientKey) own() *generationWire { return &k.generations[len(k.generations)-1] }

func (k *ClientKey) seed() []byte { return k.own().Seed[:] }
