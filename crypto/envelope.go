package crypto

import (
	"crypto/hpke"
	"errors"
	"fmt"
	"slices"

	"github.com/vennstream/venn/crypto/internal/kdf"
	"github.com/vennstream/venn/internal/codec"
	"github.com/vennstream/venn/internal/fault"
)

// SealState encrypts a worker's intermediate state, so that it can be kept on
// the broker. It opens only under the same grant and label.
func (g *GrantKey) SealState(label string, state []byte) []byte {
	return kdf.Box(domainStateKey.Key(g.wire.Seed[:], []byte(label))).Seal(nil, nil, state, nil)
}

// OpenState reverses SealState.
func (g *GrantKey) OpenState(label string, sealed []byte) ([]byte, error) {
	state, err := kdf.Box(domainStateKey.Key(g.wire.Seed[:], []byte(label))).Open(nil, nil, sealed, nil)
	if err != nil {
		return nil, errors.New("the state was altered or sealed by another grant")
	}
	return state, nil
}

type resultWire struct {
	_           struct{} `cbor:",toarray"`
	Certificate []byte   // the grant's
	Sealed      []byte
}

var resultFormat = codec.Format[resultWire]{Name: "result", Version: 1, MaxBytes: MaxMessageBytes}

func resultInfo(p *Params, grant, label string) []byte {
	info := domainResult.Hash(p.deployment[:], []byte(grant), []byte(label))
	return info[:]
}

// Readers returns who may read the grant's results: the grant itself, then
// its clients if it shares with them.
func (g *Grant) Readers() []string {
	if !g.Share {
		return []string{g.Name}
	}
	return append([]string{g.Name}, g.Clients...)
}

// SealResult seals part of a result to one of the grant's readers with HPKE and
// signs it. The label says which part of which round it is; the reader must
// give the same. A part of up to 944 KiB always fits MaxMessageBytes.
func (g *GrantKey) SealResult(reader, label string, part []byte) ([]byte, error) {
	if !slices.Contains(g.grant.Readers(), reader) {
		return nil, fmt.Errorf("grant %s does not share its results with %s", g.grant.Name, reader)
	}
	var to []byte
	if reader == g.grant.Name {
		to = g.grant.keys.Result[:]
	}
	for _, member := range g.wire.Members {
		if member.Client == reader {
			to = member.Result[:] // generations ascend, so the newest wins
		}
	}
	key, err := resultKEM.NewPublicKey(to)
	if err != nil {
		return nil, fmt.Errorf("the reader's key: %w", err)
	}
	sealed, err := hpke.Seal(key, hpke.HKDFSHA256(), hpke.AES256GCM(), resultInfo(g.params, g.grant.Name, label), part)
	if err != nil {
		return nil, fmt.Errorf("sealing a result: %w", err)
	}
	data := g.params.sign(signResult, g.signer, resultFormat.Encode(&resultWire{Certificate: g.wire.Certificate, Sealed: sealed}))
	if len(data) > MaxMessageBytes {
		return nil, fault.Inputf("the sealed result takes %d bytes; the limit is %d: split it", len(data), MaxMessageBytes)
	}
	return data, nil
}

// OpenResult verifies that the named grant sealed a part to this grant under
// this label, and opens it.
func (g *GrantKey) OpenResult(grant, label string, data []byte) ([]byte, error) {
	return g.params.openResult(grant, label, data, g.grant.Name, []identity{g.identity})
}

// OpenResult verifies that the named grant, which must share with this client,
// sealed a part to it under this label, and opens it.
func (k *ClientKey) OpenResult(grant, label string, data []byte) ([]byte, error) {
	identities := []identity{k.identity}
	for _, earlier := range k.generations[:len(k.generations)-1] {
		identities = append(identities, newIdentity(earlier.Seed))
	}
	return k.params.openResult(grant, label, data, k.name, identities)
}

func (p *Params) openResult(grant, label string, data []byte, reader string, identities []identity) ([]byte, error) {
	w, err := parseSigned(p, signResult, resultFormat, data, func(w *resultWire) (key [32]byte, err error) {
		g, err := p.ParseGrant(w.Certificate)
		if err != nil {
			return key, err
		}
		if g.Name != grant || !slices.Contains(g.Readers(), reader) {
			return key, fmt.Errorf("it comes from grant %s, which has no result here for this key", g.Name)
		}
		return g.keys.Signing, nil
	})
	if err != nil {
		return nil, err
	}
	for _, id := range identities {
		if part, err := hpke.Open(id.receiver, hpke.HKDFSHA256(), hpke.AES256GCM(), resultInfo(p, grant, label), w.Sealed); err == nil {
			return part, nil
		}
	}
	return nil, errors.New("result: it was sealed for another reader or place")
}
