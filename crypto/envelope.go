package crypto

import (
	"crypto/cipher"
	"errors"
	"fmt"
	"slices"

	"github.com/vennstream/venn/crypto/internal/kdf"
	"github.com/vennstream/venn/internal/codec"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/sibling"
)

// SealState encrypts a worker's intermediate state, so that it can be kept on
// the broker. It opens only under the same grant, [GrantKey.Ballot] and label.
func (g *GrantKey) SealState(label string, state []byte) []byte {
	return g.stateBox(label).Seal(nil, nil, state, nil)
}

// OpenState reverses SealState.
func (g *GrantKey) OpenState(label string, sealed []byte) ([]byte, error) {
	state, err := g.stateBox(label).Open(nil, nil, sealed, nil)
	if err != nil {
		return nil, errors.New("the state was altered or sealed by another grant")
	}
	return state, nil
}

func (g *GrantKey) stateBox(label string) cipher.AEAD {
	if g.ballot == [32]byte{} {
		return kdf.Box(domainStateKey.Key(g.wire.Seed[:], []byte(label)))
	}
	return kdf.Box(domainStateKey.Key(g.wire.Seed[:], []byte(label), g.ballot[:]))
}

// LinkKey returns the key that orders the links of the sets with that digest. The
// clients lack it, or the order would show them each other's positions.
func (g *GrantKey) LinkKey(_ sibling.Token, sets [32]byte) [32]byte {
	return [32]byte(domainLinkKey.Key(g.wire.Seed[:], sets[:]))
}

type resultWire struct {
	_           struct{} `cbor:",toarray"`
	Certificate []byte   // the grant's, or the reader's own approval of it
	Sealed      []byte
}

var resultFormat = codec.Format[resultWire]{Name: "result", Version: 1, MaxBytes: MaxMessageBytes}

func resultInfo(p *Params, grant, label string) [32]byte {
	return domainResult.Hash(p.deployment[:], []byte(grant), []byte(label))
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
// give the same. A part of up to 944 KiB always fits MaxMessageBytes, or of 928 KiB
// under a proposed grant, whose certificate also holds its recipe. The error
// matches ErrIncomplete if the reader has yet to approve the grant.
func (g *GrantKey) SealResult(reader, label string, part []byte) ([]byte, error) {
	if !slices.Contains(g.grant.Readers(), reader) {
		return nil, fmt.Errorf("grant %s does not share its results with %s", g.grant.Name, reader)
	}
	to, certificate := g.address(reader)
	if certificate == nil {
		return nil, fault.Mark(ErrIncomplete, fmt.Errorf("%s has not approved grant %s, and would not accept its result", reader, g.grant.Name))
	}
	sealed, err := to.seal(resultInfo(g.params, g.grant.Name, label), part)
	if err != nil {
		return nil, fmt.Errorf("sealing a result to %s: %w", reader, err)
	}
	data := g.params.sign(signResult, g.signer, resultFormat.Encode(&resultWire{Certificate: certificate, Sealed: sealed}))
	if len(data) > MaxMessageBytes {
		return nil, fault.Inputf("the sealed result takes %d bytes; the limit is %d: split it", len(data), MaxMessageBytes)
	}
	return data, nil
}

// address returns a reader's key, and what proves the grant's key to it.
func (g *GrantKey) address(reader string) (to publicIdentity, certificate []byte) {
	if reader == g.grant.Name {
		return g.grant.keys, g.grant.brief
	}
	for _, d := range g.approvals {
		if d.Client == reader && !d.Refused && d.wire.Holder == g.grant.keys {
			to, certificate = d.keys, d.encoded
		}
	}
	for _, m := range g.wire.Members {
		if m.Client == reader {
			to.Result, certificate = m.Result, g.grant.brief // generations ascend, so the newest wins
		}
	}
	return to, certificate
}

// OpenResult verifies that the named grant sealed a part to this grant under
// this label, and opens it.
func (g *GrantKey) OpenResult(grant, label string, data []byte) ([]byte, error) {
	w, err := parseSigned(g.params, signResult, resultFormat, data, func(w *resultWire) ([32]byte, error) {
		sender, err := g.params.resultSender(w.Certificate, grant, g.grant.Name)
		if err == nil && sender.keys != g.grant.keys {
			err = fmt.Errorf("it comes from another key of grant %s", grant)
		}
		return g.grant.keys.Signing, err
	})
	if err != nil {
		return nil, err
	}
	return w.open(resultInfo(g.params, grant, label), g.identity)
}

func (w *resultWire) open(info [32]byte, readers ...identity) ([]byte, error) {
	for _, id := range readers {
		if part, err := id.unseal(info, w.Sealed); err == nil {
			return part, nil
		}
	}
	return nil, errors.New("result: it was sealed for another reader or place")
}
