package crypto

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"

	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fp"

	"github.com/vennstream/venn/crypto/internal/abe"
	"github.com/vennstream/venn/crypto/internal/curve"
	"github.com/vennstream/venn/crypto/internal/kdf"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/variant"
)

// Entry is an indexed item: its token and position and, under a grant for
// items, what Reveal needs. Entries of one set have one length. They are as
// secret as the grant, and Reveal trusts them: store them only through
// [GrantKey.SealState].
type Entry []byte

// TokenSize is the length of a token.
const TokenSize = 16

// Offsets in an Entry. It ends at entryGeneration under a grant for positions
// or counts, and at entryDigest if its own item is not going to be opened.
const (
	entryPosition   = TokenSize
	entryGeneration = entryPosition + 4
	entryPoint      = entryGeneration + 4
	entryDigest     = entryPoint + bls.SizeOfG1AffineUncompressed
	entrySealed     = entryDigest + 32
)

// Token returns the item's token. Under one grant and tag, equal tokens are
// equal items.
func (e Entry) Token() []byte { return e[:TokenSize] }

// Position returns the item's place in its client's [Order].
func (e Entry) Position() int { return int(binary.BigEndian.Uint32(e[entryPosition:])) }

// AppendEntry appends the entry that a token and a position make under a grant for
// positions or a count.
func AppendEntry(dst, token []byte, position int) []byte {
	return binary.BigEndian.AppendUint32(append(dst, token...), uint32(position))
}

func (e Entry) generation() int { return int(binary.BigEndian.Uint32(e[entryGeneration:])) }

// point returns the index point, which Index has checked to be in the subgroup.
func (e Entry) point() (p bls.G1Affine) {
	p.X.SetBytes(e[entryPoint:][:fp.Bytes])
	p.Y.SetBytes(e[entryPoint+fp.Bytes:][:fp.Bytes])
	return p
}

// EntrySize returns the length of the entries of a set.
func (g *GrantKey) EntrySize(m *Manifest) int {
	switch {
	case !g.grant.opensItems():
		return entryGeneration
	case m.Client != g.grant.Clients[0] && !m.Layout.Payload:
		return entryDigest // the first client's item gives the ID
	default:
		return entrySealed + m.Layout.sealedSize()
	}
}

// Admit says whether the grant can use a set. The error matches ErrDenied, and
// names the clause, if the policy is the obstacle.
func (g *GrantKey) Admit(m *Manifest) error {
	_, err := g.admit(m)
	return err
}

func (g *GrantKey) admit(m *Manifest) (*member, error) {
	name := g.grant.Name
	if m.deployment != g.params.deployment {
		return nil, fmt.Errorf("%s's set belongs to deployment %s, and grant %s to %s", m.Client, m.deployment, name, g.params.deployment)
	}
	if err := g.grant.accepts(g.policy, m.Client, m.Attributes); err != nil {
		return nil, err
	}
	if err := g.grant.checkDedication(m); err != nil {
		return nil, err
	}
	switch member := g.member(m.Client, m.Generation); {
	case m.Dedication != nil && m.Dedication.Secret != g.ballot:
		return nil, fmt.Errorf("%s's set was made for other terms of grant %s than the round has. A dedicated set does not outlast "+
			"a change of any party's key, so all clients publish again under a new tag", m.Client, name)
	case member == nil && g.grant.Proposed:
		return nil, fmt.Errorf("%s's set uses generation %d of its key, for which grant %s has no approval", m.Client, m.Generation, name)
	case !g.grant.Proposed && m.Registration() != nil:
		return nil, fmt.Errorf("%s holds its own key, which grant %s does not cover; only a grant that the clients approve can", m.Client, name)
	case member == nil:
		return nil, fmt.Errorf("%s's set uses generation %d of its key, which grant %s does not cover; issue a new grant", m.Client, m.Generation, name)
	case member.Result != m.keys.Result:
		return nil, fmt.Errorf("the set under the name %s was made with another key than the one that grant %s covers", m.Client, name)
	case !m.kind.Gives(g.grant.Reveal.result()):
		return nil, fmt.Errorf("%s's set is match-only, and grant %s reveals %s; use a grant for %s",
			m.Client, name, g.grant.Reveal, variant.OneOf(m.kind.Results()))
	default:
		return member, nil
	}
}

// Index opens a batch under the grant's policy, and returns an entry for each
// of its items and the set's column names. It costs one pairing an item, unless
// the set is dedicated.
func (g *GrantKey) Index(b *Batch) ([]Entry, Columns, error) {
	entries, _, columns, err := g.index(b)
	if err != nil {
		return nil, Columns{}, err
	}
	return entries, *columns, nil
}

// Changes is [GrantKey.Index] for a set in a series. The tokens are those of the
// batch's additions, one after the other, and the marks its part of the set's.
func (g *GrantKey) Changes(b *Batch) (tokens, marks []byte, _ Columns, _ error) {
	entries, body, columns, err := g.index(b)
	if err != nil || b.Manifest.Series == nil {
		return nil, nil, Columns{}, cmp.Or(err, fault.Inputf("%s's set is in no series", b.Manifest.Client))
	}
	tokens = make([]byte, 0, len(entries)*TokenSize)
	for _, e := range entries {
		tokens = append(tokens, e.Token()...)
	}
	return tokens, body.Items, *columns, nil
}

func (g *GrantKey) index(b *Batch) ([]Entry, *bodyWire, *Columns, error) {
	member, body, columns, err := g.openBatch(b)
	if err != nil {
		return nil, nil, nil, err
	}
	entries, err := bodyKinds[b.Manifest.kind].entries(g, member, b, body)
	return entries, body, columns, b.blame(err)
}

// openBatch admits a batch's set, and opens its body.
func (g *GrantKey) openBatch(b *Batch) (*member, *bodyWire, *Columns, error) {
	member, err := g.admit(b.Manifest)
	if err != nil {
		return nil, nil, nil, err
	}
	body, err := g.open(member, b)
	if err != nil {
		return nil, nil, nil, b.blame(err)
	}
	columns, err := decodeColumns(body.Columns)
	return member, body, columns, b.blame(err)
}

// blame names the batch in an error, which may be nil.
func (b *Batch) blame(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("batch %d of %s: %w", b.Index, b.Manifest.Client, err)
}

func (g *GrantKey) pair(member *member, b *Batch, body *bodyWire) ([]Entry, error) {
	points, err := curve.Decode(body.Points)
	if err != nil {
		return nil, err
	}
	pairer, err := g.pairer(member.Match)
	if err != nil {
		return nil, err
	}
	layout, size := b.Manifest.Layout, g.EntrySize(b.Manifest)
	entries, all := make([]Entry, len(points)), make([]byte, len(points)*size)
	pairer.Pair(points, func(i int, gt *[bls.SizeOfGT]byte) { // e(P^a_k, m_k) = e(P,ĝ)^ρ, or e(P,R)
		e := all[i*size : (i+1)*size : (i+1)*size]
		token := g.token(gt[:])
		copy(e, token[:TokenSize])
		binary.BigEndian.PutUint32(e[entryPosition:], uint32(b.Index*layout.BatchSize+i))
		if size > entryGeneration {
			binary.BigEndian.PutUint32(e[entryGeneration:], uint32(member.Generation))
			raw := points[i].RawBytes()
			copy(e[entryPoint:], raw[:])
		}
		if size > entryDigest {
			copy(e[entryDigest:], b.digest[:])
			copy(e[entrySealed:], body.Items[i*layout.sealedSize():])
		}
		entries[i] = e
	})
	return entries, nil
}

// token hashes a pairing, or a client's own token. The members of an approved grant can
// compute those for any ID, so its tokens also depend on a key that they lack.
func (g *GrantKey) token(value []byte) [32]byte {
	if g.grant.Proposed {
		return domainToken.Hash(g.tokenKey, value)
	}
	return domainToken.Hash(value)
}

// open recovers Y_k^s from the member's policy rows and unseals the body.
func (g *GrantKey) open(member *member, b *Batch) (*bodyWire, error) {
	opener, err := g.openers.get(b.Manifest.Digest(), func() (*abe.Opener, error) {
		return abe.NewOpener(member.tree, member.Rows, b.Manifest.Attributes.Labels())
	})
	if err != nil {
		return nil, err
	}
	plain, err := kdf.OpenOnce(domainBodyKey.Key(opener.Open(b.header), b.digest[:]), b.body)
	if err != nil {
		return nil, errors.New("its body does not open: it was not encrypted under the attributes it shows")
	}
	body, err := bodyFormat.Decode(plain)
	if err != nil {
		return nil, err
	}
	if m := b.Manifest; !bodyKinds[m.kind].fits(m, b.Index, body) {
		return nil, fmt.Errorf("its body does not hold the %d items of its manifest", m.Link().AddedIn(b.Index))
	}
	return body, nil
}
